// Sends the microphone to browser.py while `recording` is true. Each block carries its position, so a loss shows.

const BLOCK = 4096; // samples; messages are costly, see canvas.js
const WORKLET = `registerProcessor("blocks", class extends AudioWorkletProcessor {
  block = new Float32Array(${BLOCK});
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

async function listen(model, el) {
  if (!navigator.mediaDevices) throw new Error("this page may not ask for one");
  const raw = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const stream = await navigator.mediaDevices.getUserMedia({ audio: raw });
  const context = new AudioContext();
  const url = URL.createObjectURL(new Blob([WORKLET], { type: "text/javascript" }));
  const take = Math.random();
  let node = null, position = 0;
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
  node.port.onmessage = ({ data }) => {
    const painted = el.closest(".pn-view")?.querySelector(".pn-canvas")?.pitchnodes?.takeAnswer();
    model.send({ take, position, painted, sr: context.sampleRate }, undefined, [data.buffer]);
    position += data.length;
    el.pitchnodes.seconds = position / context.sampleRate;
  };
  context.createMediaStreamSource(stream).connect(node).connect(context.destination); // its output is silence
  stream.getTracks()[0].onended = () => model.send({ error: "it was disconnected" });
  return release;
}

function render({ model, el }) {
  el.classList.add("pn-microphone");
  el.pitchnodes = { seconds: 0 }; // for tests and benchmarks
  let opened = null;
  const release = () => {
    opened?.then((close) => close?.());
    opened = null;
    el.textContent = "";
  };
  const open = () => {
    const asked = (opened = listen(model, el).catch((error) => void model.send({ error: error.message })));
    el.textContent = "asking for the microphone";
    asked.then((close) => opened === asked && (el.textContent = close ? "● listening" : ""));
  };
  const follow = () => {
    if (!model.get("recording")) release();
    else if (!opened) open();
  };
  model.on("change:recording", follow);
  follow();
  return () => {
    model.off("change:recording", follow);
    release();
  };
}
