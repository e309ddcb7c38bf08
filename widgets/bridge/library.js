// Loads BokehJS without a network. It is a private copy: other plots on the page keep their own, unpatched.

const BYTES = Uint8Array.from({ length: 256 }, (_, value) => value);
const nothing = () => {};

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
      if (typeof prototype[method] !== "function") return false;
      prototype[method] = replace(prototype[method]);
      return true;
    } catch {
      return false;
    }
  };
  // Every paint rewrites style sheets that have not changed, and the browser then lays out the page again.
  patch("core/dom", "InlineStyleSheet", "_update", (update) => function (css) {
    if (this.el.textContent !== css) update.call(this, css);
  });
  // Every line and label asks the page for CSS variables, which these plots do not use.
  patch("core/visuals/visual", "VisualProperties", "_get_css_value", () => () => "");
  // A plot has two canvases, and repaints only the upper one if nothing else changed. With the data up there, a
  // frame leaves the axes alone; but that canvas does not clip, and the axes would still be measured.
  const plots = ["models/plots/plot_canvas", "PlotView"];
  Bokeh.dataCanLieOnTop = patch(...plots, "_paint_levels", (paint) => function (context, level, box, clip) {
    paint.call(this, context, level, box, clip || level === "overlay");
  });
  patch(...plots, "_invalidate_layout_if_needed", (measure) => function () {
    const painters = [...(this._invalidated_painters ?? [])];
    const onlyData = painters.length && painters.every((painter) => painter.model.level === "overlay");
    if (this._needs_layout !== false || this._invalidate_all !== false || !onlyData) measure.call(this);
  });
  // Each glyph keeps an empty element as large as its data, and lays the page out again when the data changes.
  patch("models/renderers/glyph_renderer", "GlyphRendererView", "update_position", () => () => {});
  // Each glyph has four variants, for selected, muted and thinned data. Changing data is never drawn with them.
  patch("models/renderers/glyph_renderer", "GlyphRendererView", "set_data", (setData) => function (indices) {
    const variants = [this.decimated_glyph, this.selection_glyph, this.nonselection_glyph, this.muted_glyph];
    for (const variant of this.model.level === "overlay" ? variants : []) {
      if (variant && variant !== this.glyph) variant.set_data = variant.set_visuals = variant.map_data = nothing;
    }
    return setData.call(this, indices);
  });
  // An image of bytes has only 256 colours, which need not be worked out for each pixel.
  patch("models/glyphs/image", "ImageView", "_flat_img_to_buf8", (colour) => function (image) {
    if (!(image instanceof Uint8Array)) return colour.call(this, image);
    const table = new Uint32Array(colour.call(this, BYTES).buffer), pixels = new Uint32Array(image.length);
    for (let k = 0; k < image.length; k++) pixels[k] = table[image[k]];
    return new Uint8ClampedArray(pixels.buffer);
  });
  // New points are sorted into a spatial index, which only markers and automatic ranges need.
  for (const [module, name] of [["line", "LineView"], ["patch", "PatchView"]]) {
    patch(`models/glyphs/${module}`, name, "index_data", (index) => function () {
      if (!this._index || this.renderer.model.level !== "overlay") index.call(this);
    });
  }
  // Every axis asks the page for its font size, which forces a style pass. All sizes here are in pixels.
  try {
    const { prototype } = Bokeh.require("models/plots/plot_canvas").PlotView;
    Object.defineProperty(prototype, "base_font_size", { get: () => 13 });
  } catch {}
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
