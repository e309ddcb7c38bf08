// Sends a chosen file to browser.py. Each piece waits for the answer to the one before.

const PIECE = 1 << 21;

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", ariaLabel: "Audio file to upload" });
  const bar = Object.assign(document.createElement("progress"), { hidden: true });
  el.classList.add("pn-upload");
  el.append(input, bar);
  let answered = () => {};
  const receive = (answer) => answered(answer);
  model.on("msg:custom", receive);

  input.onchange = async () => {
    const [file] = input.files;
    if (!file) return;
    input.disabled = !(bar.hidden = false);
    try {
      for (let offset = 0, last = false; !last; offset += PIECE) {
        last = offset + PIECE >= file.size;
        bar.value = offset / (file.size || 1);
        const piece = await file.slice(offset, offset + PIECE).arrayBuffer();
        const answer = new Promise((resolve) => (answered = resolve));
        model.send({ name: file.name, offset, last }, undefined, [piece]);
        if ((await answer).failed) break;
      }
    } finally {
      input.disabled = !(bar.hidden = true);
    }
  };
  return () => model.off("msg:custom", receive);
}

export default { render };
