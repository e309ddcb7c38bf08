// Sends a chosen file to browser.py. Each piece waits for the answer to the one before.

const PIECE = 1 << 21;

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const button = Object.assign(document.createElement("button"), { className: "jupyter-button", title: model.get("tip") });
  button.append(Object.assign(document.createElement("i"), { className: "fa fa-upload" }), model.get("label"));
  button.onclick = () => input.click();
  const bar = Object.assign(document.createElement("progress"), { hidden: true });
  el.classList.add("pn-upload");
  el.append(button, input, bar);
  let answered = () => {};
  const receive = (answer) => answered(answer);
  model.on("msg:custom", receive);

  input.onchange = async () => {
    const [file] = input.files;
    if (!file) return;
    button.disabled = !(bar.hidden = false);
    try {
      for (let offset = 0, last = false; !last; offset += PIECE) {
        last = offset + PIECE >= file.size;
        bar.value = offset / (file.size || 1);
        const piece = await file.slice(offset, offset + PIECE).arrayBuffer();
        const answer = new Promise((resolve) => (answered = resolve));
        model.send({ name: file.name, size: file.size, offset, last }, undefined, [piece]);
        if ((await answer).failed) break;
      }
    } finally {
      button.disabled = !(bar.hidden = true);
      input.value = ""; // so that the same file can be chosen again
    }
  };
  return () => model.off("msg:custom", receive);
}
