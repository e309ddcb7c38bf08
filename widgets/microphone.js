// Sends the microphone to browser.py while `recording` is true. Each block carries its position, so a loss shows.

// Blocks of 2048 samples: smaller ones cost frames, as each message makes JupyterLab update its status bar.
const WORKLET = `registerProcessor("blocks", class extends AudioWorkletProcessor {
  block = new Float32Array(2048);
  filled = 0;
  process([[samples]]) {
    for (const sample of samples ?? []) {
      this.block[this.filled++] = sample;
      if (this.filled === this.block.length) {
        this.port.postMessage(this.block.slice());
        this.filled = 0;
      }
    }
    return true;
  }
});`;

async function listen(model, progress) {
  if (!navigator.mediaDevices) throw new Error("this page may not ask for one");
  const raw = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio: raw });
  const context = new AudioContext();
  const url = URL.createObjectURL(new Blob([WORKLET], { type: "text/javascript" }));
  let node = null;
  const release = () => {
    if (node) node.port.onmessage = null;
    for (const track of stream.getTracks()) track.stop();
    context.close();
  };
  try {
    await context.audioWorklet.addModule(url);
    node = new AudioWorkletNode(context, "blocks", { channelCount: 1, channelCountMode: "explicit" });
  } catch (error) {
    release();
    throw error;
  } finally {
    URL.revokeObjectURL(url);
  }
  const take = Math.random();
  let position = 0;
  node.port.onmessage = ({ data }) => {
    model.send({ take, position, sr: context.sampleRate }, undefined, [data.buffer]);
    position += data.length;
    progress.seconds = position / context.sampleRate;
  };
  context.createMediaStreamSource(stream).connect(node).connect(context.destination); // its output is silence
  stream.getTracks()[0].onended = () => model.send({ error: "it was disconnected" });
  return release;
}

function render({ model, el }) {
  el.classList.add("pn-microphone");
  const progress = (el.pitchnodes = { seconds: 0 });
  let opened = null;
  const release = () => {
    opened?.then((close) => close?.());
    opened = null;
  };
  const follow = () => {
    el.textContent = model.get("recording") ? "● listening" : "";
    if (!model.get("recording")) release();
    else opened ??= listen(model, progress).catch((error) => void model.send({ error: error.message }));
  };
  model.on("change:recording", follow);
  follow();
  return () => {
    model.off("change:recording", follow);
    release();
  };
}

export default { render };
