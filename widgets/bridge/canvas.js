// The browser's side of canvas.py. The files that it names are put in front of this one.

const ARRAYS = { uint8: Uint8Array, float32: Float32Array, float64: Float64Array };
// Each message to the kernel makes JupyterLab redraw its status, which costs more than painting a frame. So one
// answer acknowledges several frames, and the microphone, if it is on, takes it along with its sound.
const ANSWER_DELAY = 160; // ms
const OFF_SCREEN_DELAY = 2000; // ms; a view that is scrolled away gets few frames
const REPORT_DELAY = 30; // ms over which a drag's many changes become one message

function decode(value, buffers, Bokeh) {
  if (Array.isArray(value)) return value.map((item) => decode(item, buffers, Bokeh));
  if (value === null || typeof value !== "object") return value;
  if ("__number__" in value) return NaN;
  if ("__buffer__" in value) {
    const { buffer, byteOffset, byteLength } = buffers[value.__buffer__];
    const array = new ARRAYS[value.dtype](buffer.slice(byteOffset, byteOffset + byteLength)); // the copy is aligned
    const { dtype, shape } = value;
    return shape.length === 1 ? array : Bokeh.require("core/util/ndarray").ndarray(array, { dtype, shape });
  }
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, decode(item, buffers, Bokeh)]));
}

// A hidden page never paints, so the wait is limited.
function nextPaint() {
  return new Promise((resolve) => {
    requestAnimationFrame(() => setTimeout(resolve));
    setTimeout(resolve, 30);
  });
}

function render({ model, el }) {
  el.classList.add(...model.get("_dom_classes")); // Jupyter does this itself, and marimo does not
  const viewer = Math.random().toString(36).slice(2);
  const version = model.get("bokeh_version");
  // What is on the screen, for the microphone, the tests and the benchmark.
  const shown = (el.pitchnodes = { document: null, frames: 0, about: {}, paintedAt: 0 });
  let views = null, applying = false, visible = true, removed = false, queue = Promise.resolve();
  let newest = null, unanswered = null, answerTimer = null, queuedFrames = 0, latestRevision = null;

  function send(message) {
    try {
      model.send({ viewer, ...message });
    } catch {} // the kernel has closed the view, or was restarted
  }
  const timeline = newTimeline(el, send), player = newPlayer(send, timeline.showCursor);

  shown.takeAnswer = () => {
    const number = unanswered;
    clearTimeout(answerTimer);
    answerTimer = unanswered = null;
    return number;
  };
  function answer() {
    const number = shown.takeAnswer();
    if (number !== null && !removed) send({ type: "painted", number });
  }

  function discard() {
    const { document: old } = shown;
    timeline.attach(null);
    for (const view of views?.roots ?? []) view.remove();
    old?.clear();
    const documents = old ? shown.Bokeh.documents : [];
    if (documents.includes(old)) documents.splice(documents.indexOf(old), 1);
    views = shown.document = null;
  }

  function watch(item, attributes) {
    let timer = null;
    const report = () => {
      timer = null;
      send({ type: "changed", model: item.id, values: attributes.map((name) => item[name]) });
    };
    for (const name of attributes) {
      item.properties[name].change.connect(() => {
        if (!applying) timer ??= setTimeout(report, REPORT_DELAY);
      });
    }
  }

  const handlers = {
    ...timeline.handlers,
    ...player.handlers,
    library: (_, [packed]) => loadBokeh(version, () => packed),
    toolbar: newToolbar(el, send),
    still: (message) => replaceStill(model.widget_manager, message),
    roll: () => send({ type: "here" }),

    download({ name }, [bytes]) {
      const href = URL.createObjectURL(new Blob([bytes]));
      Object.assign(document.createElement("a"), { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
    },

    async document({ item, watched }) {
      const Bokeh = (shown.Bokeh = await loadedCopies()[version]);
      if (!Bokeh) return; // meant for an earlier page; the answer to this one's hello follows
      el.style.minHeight = `${el.offsetHeight}px`; // the page must not jump meanwhile
      discard();
      timeline.stage.replaceChildren();
      while (!views) {
        while (!el.isConnected && !removed) await new Promise((resolve) => setTimeout(resolve, 50));
        if (removed) return;
        // Bokeh refuses an element that has left the page meanwhile, as when its cell is run again.
        views = await Bokeh.embed.embed_item(item, timeline.stage).catch((error) => {
          if (el.isConnected) throw error;
        });
      }
      shown.document = views.roots[0].model.document;
      for (const part of Bokeh.dataCanLieOnTop ? shown.document.all_models : []) {
        if (part.tags.includes("changing")) part.level = "overlay";
      }
      for (const [id, attributes] of Object.entries(watched)) watch(shown.document.get_model_by_id(id), attributes);
      timeline.attach(views);
      el.style.minHeight = "";
      // Sound and downloads go to the page that was touched last.
      el.closest(".pn-view")?.addEventListener("pointerdown", touch, true);
      el.closest(".pn-view")?.addEventListener("click", returnKeys);
    },

    async frame({ number, changes, about }, buffers) {
      queuedFrames--;
      // Frames often arrive in pairs. Each gets its own paint, unless more are waiting or one answers a control.
      if (newest && queuedFrames < 2 && newest.about.revision === latestRevision) await nextPaint();
      if (!shown.document) return;
      applying = true;
      try {
        for (const [id, attributes] of Object.entries(changes)) {
          const { bounds, ...values } = decode(attributes, buffers, shown.Bokeh);
          const part = shown.document.get_model_by_id(id);
          if (bounds) part?.setv({ bounds }); // first, or a range's new ends are clipped to its old bounds
          part?.setv(values, { check_eq: false, sync: false });
        }
      } finally {
        applying = false;
      }
      const waiting = newest !== null;
      newest = { number, about };
      if (waiting) return; // one paint will show both
      requestAnimationFrame(() => {
        const { number, about } = newest;
        newest = null;
        // Bokeh paints in this animation frame too; a task queued now runs after that.
        setTimeout(() => {
          Object.assign(shown, { frames: shown.frames + 1, about, paintedAt: performance.now() });
          timeline.refresh();
          unanswered = number;
          answerTimer ??= setTimeout(answer, visible ? ANSWER_DELAY : OFF_SCREEN_DELAY);
        });
      });
    },
  };

  function receive(message, buffers) {
    if (message.to && message.to !== viewer) return;
    if (message.type === "frame") [queuedFrames, latestRevision] = [queuedFrames + 1, message.about.revision];
    queue = queue.then(() => removed || handlers[message.type](message, buffers)).catch(console.error);
  }

  const hello = () => send({ type: "hello", needs_bokeh: !(version in loadedCopies()) });
  const touch = () => removed || send({ type: "touch" });
  // A button that was clicked would keep the keys, and Space would press it again. One reached by Tab keeps them.
  const returnKeys = (event) => removed || (event.detail && event.target.closest("button") && timeline.focus());
  const bye = () => send({ type: "bye" });
  const observer = new IntersectionObserver((entries) => {
    visible = entries.at(-1).isIntersecting;
    if (visible) answer();
  });
  observer.observe(el);
  model.on("msg:custom", receive);
  addEventListener("pagehide", bye);
  hello();

  return () => {
    removed = true;
    observer.disconnect();
    timeline.remove();
    player.remove();
    model.off("msg:custom", receive);
    removeEventListener("pagehide", bye);
    queue.then(discard);
    bye();
  };
}
