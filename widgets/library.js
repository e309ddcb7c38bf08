// Loads BokehJS without a network. It is a private copy: other plots on the page keep their own, unpatched.

async function unpack(bytes) {
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function loadedCopies() {
  return (globalThis.pitchnodesBokeh ??= {});
}

function loadBokeh(version, packed) {
  return (loadedCopies()[version] ??= unpack(packed()).then((code) => {
    const root = {};
    new Function("require", code).call(root);
    speedUp(root.Bokeh);
    return root.Bokeh;
  }));
}

// These reach into Bokeh's private parts. Where one has moved, it is skipped, and only speed is lost.
function speedUp(Bokeh) {
  const patch = (module, name, method, replace) => {
    try {
      const prototype = Bokeh.require(module)[name].prototype;
      if (typeof prototype[method] === "function") prototype[method] = replace(prototype[method]);
    } catch {}
  };
  // Every paint rewrites style sheets that have not changed, and the browser then lays out the page again.
  patch("core/dom", "InlineStyleSheet", "_update", (update) => function (css) {
    if (this.el.textContent !== css) update.call(this, css);
  });
  // Every line and label asks the page for CSS variables, which these plots do not use.
  patch("core/visuals/visual", "VisualProperties", "_get_css_value", () => () => "");
}

// A notebook may run an output's script before that output is on the page.
async function placed(id) {
  for (let wait = 20; ; wait = Math.min(2 * wait, 1000)) {
    const places = [...document.querySelectorAll(`#${id}:not([data-drawn])`)];
    for (const place of places) place.dataset.drawn = "";
    if (places.length || document.getElementById(id)) return places;
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}
