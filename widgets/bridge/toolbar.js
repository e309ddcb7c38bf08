// A toolbar inside the canvas, for a host that shows no other ipywidgets; see live/marimo.py.

function newToolbar(el, send) {
  let bar = null;
  const makers = {
    button: (index) => Object.assign(document.createElement("button"), { onclick: () => send({ type: "tool", index }) }),
    label: () => document.createElement("span"),
    menu(index) {
      const menu = document.createElement("select");
      menu.onchange = () => send({ type: "tool", index, choice: menu.selectedIndex });
      return menu;
    },
  };

  return ({ tools }) => {
    if (!bar) {
      bar = Object.assign(document.createElement("div"), { className: "pn-toolbar" });
      bar.append(...tools.map(({ kind }, index) => makers[kind](index)));
      el.prepend(bar);
    }
    tools.forEach(({ text, classes, hidden, options, choice }, index) => {
      const tool = Object.assign(bar.children[index], { className: classes.join(" "), hidden });
      if (!options) return void (tool.textContent !== text && (tool.textContent = text));
      tool.ariaLabel = text;
      if (String([...tool.options].map((option) => option.text)) !== String(options)) {
        tool.replaceChildren(...options.map((option) => new Option(option)));
      }
      tool.selectedIndex = choice;
    });
  };
}
