// Plays what browser.py sends. A message with no sound stops it.

function render({ model, el }) {
  el.style.display = "none";
  let context = null;
  const stop = () => {
    context?.close();
    context = null;
  };
  const play = ({ sr }, [bytes] = []) => {
    stop();
    if (!bytes) return;
    const samples = new Float32Array(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.byteLength));
    const playing = (context = new AudioContext());
    const buffer = playing.createBuffer(1, samples.length, sr);
    buffer.copyToChannel(samples, 0);
    const source = new AudioBufferSourceNode(playing, { buffer });
    source.connect(playing.destination);
    source.onended = () => playing === context && stop();
    source.start();
  };
  model.on("msg:custom", play);
  return () => {
    model.off("msg:custom", play);
    stop();
  };
}

export default { render };
