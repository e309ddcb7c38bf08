// What lies over the plots whose x range is named "time": the cursor, the selection and the crosshair.
// They are plain elements, so moving them repaints no plot. The kernel's side is live/transport.py.

const NOTES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const HINT = "Click to seek, drag to select. Ctrl and wheel zooms, Shift and drag pans. Space plays.";
const PLAIN_HINT = "Point to read values. Ctrl and wheel zooms, and dragging pans.";
const DRAG = 4; // pixels that tell a drag from a click
const NARROWEST = 0.002; // seconds in view

function part(name, parent) {
  return parent.appendChild(Object.assign(document.createElement("div"), { className: `pn-${name}` }));
}

function noteOf(hertz) {
  const exact = 69 + 12 * Math.log2(hertz / 440), note = Math.round(exact), cents = Math.round(100 * (exact - note));
  return `${NOTES[((note % 12) + 12) % 12]}${Math.floor(note / 12) - 1} ${cents < 0 ? "−" : "+"}${Math.abs(cents)} cents`;
}

function newTimeline(el, send) {
  const line = part("readout", el), words = part("words", line), clock = part("clock", line);
  const stage = part("stage", el), overlay = part("overlay", el), track = part("track", el), thumb = part("thumb", track);
  let range = null, panes = [], drag = null, pointer = null, asking = false, placing = false, heard = null;
  let state = { active: true, plays: false, unit: "s", keys: [] };
  line.hidden = track.hidden = true;

  const width = () => range.end - range.start;
  const bounds = () => (Array.isArray(range.bounds) ? range.bounds : [range.start, range.end]);
  const share = (time) => (time - range.start) / width();
  const seconds = (time) => time.toFixed(width() < 0.2 ? 4 : width() < 20 ? 3 : 2);
  const write = (node, text) => node.textContent !== text && (node.textContent = text);

  function show(start, size) {
    const [low, high] = bounds();
    size = Math.min(Math.max(size, NARROWEST), high - low);
    start = Math.min(Math.max(start, low), high - size);
    range.setv({ start, end: start + size });
  }

  function place() {
    placing = false;
    const origin = overlay.getBoundingClientRect();
    // Hidden plots have no place. JupyterLab hides them for a moment when its theme changes.
    if (panes.length && !origin.width) return void setTimeout(placeSoon, 300);
    for (const pane of panes) {
      const outer = pane.view.el.getBoundingClientRect(), { left, top, width, height } = pane.view.frame.bbox;
      pane.width = width;
      const box = { left: outer.left - origin.left + left, top: outer.top - origin.top + top, width, height };
      for (const [side, pixels] of Object.entries(box)) pane.el.style[side] = `${pixels}px`;
    }
    if (!panes.length) return;
    Object.assign(track.style, { marginLeft: panes[0].el.style.left, width: panes[0].el.style.width });
    line.style.paddingLeft = panes[0].el.style.left;
    draw();
  }

  function placeSoon() {
    if (!state.active) return;
    if (!placing) requestAnimationFrame(place);
    placing = true;
  }

  function drawCursor() {
    const time = heard ?? state.cursor ?? null;
    el.pitchnodes.cursor = time;
    for (const { cursor, width } of panes) {
      cursor.hidden = time === null;
      cursor.style.transform = `translateX(${Math.min(Math.max(share(time), -1), 2) * width}px)`;
    }
    const chosen = drag?.selection ?? state.selection;
    const stretch = chosen && `${seconds(chosen.start)} to ${seconds(chosen.stop)} s`;
    write(clock, heard !== null ? `${heard.toFixed(1)} s` : stretch || (time ? `${seconds(time)} s` : ""));
  }

  function draw() {
    if (!range) return;
    const chosen = drag?.selection ?? state.selection;
    for (const { selection, view } of panes) {
      selection.hidden = !chosen;
      if (!chosen) continue;
      const [left, right] = [chosen.start, chosen.stop].map((time) => 100 * Math.min(Math.max(share(time), -1), 2));
      const boxed = state.boxes && chosen.low !== null && view.model.tags.includes("pitch");
      const level = (hertz) => view.frame.y_scale.compute(hertz) - view.frame.bbox.top;
      const [top, bottom] = boxed ? [level(chosen.high), level(chosen.low)] : [-2, view.frame.bbox.height + 2];
      Object.assign(selection.style, { left: `${left}%`, width: `${right - left}%` });
      Object.assign(selection.style, { top: `${top}px`, height: `${bottom - top}px` });
    }
    const [low, high] = bounds(), percent = (time) => `${(100 * time) / (high - low)}%`;
    track.style.visibility = width() < 0.999 * (high - low) ? "" : "hidden";
    Object.assign(thumb.style, { left: percent(range.start - low), width: percent(width()) });
    drawCursor();
  }

  function locate(pane, event) {
    const box = pane.el.getBoundingClientRect(), { y_scale, bbox } = pane.view.frame;
    const across = Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
    const down = Math.min(Math.max(event.clientY - box.top, 0), box.height);
    return { pane, across, down, time: range.start + across * width(), y: y_scale.invert(bbox.top + down) };
  }

  // The kernel has the exact values. Only one question is under way at a time.
  function ask() {
    if (asking || !pointer) return;
    asking = pointer;
    send({ type: "point", time: pointer.time, plot: pointer.pane.view.model.id, y: pointer.y });
  }

  function point(at) {
    pointer = at;
    for (const pane of panes) {
      pane.hair.hidden = !at;
      pane.level.hidden = pane !== at?.pane;
      if (!at) write(pane.tag, "");
      if (!at) continue;
      pane.hair.style.transform = `translateX(${at.across * pane.width}px)`;
      pane.level.style.transform = `translateY(${at.down}px)`;
      pane.tag.classList.toggle("pn-left", at.across > 0.5);
    }
    const pitch = at?.pane.view.model.tags.includes("pitch") ? ` · ${at.y.toFixed(1)} Hz · ${noteOf(at.y)}` : "";
    write(words, at ? `${seconds(at.time)} ${state.unit}${pitch}` : state.plays ? HINT : PLAIN_HINT);
    words.classList.toggle("pn-hint", !at);
    ask();
  }

  function listen(pane) {
    pane.el.onpointerdown = (event) => {
      if (event.button > 1) return;
      event.preventDefault();
      event.stopPropagation();
      pane.el.setPointerCapture(event.pointerId);
      overlay.focus({ preventScroll: true });
      const pans = event.shiftKey || event.button === 1 || !state.plays;
      drag = { from: locate(pane, event), x: event.clientX, start: range.start, pans };
    };
    pane.el.onpointermove = (event) => {
      const at = locate(pane, event);
      point(at);
      if (!drag || !(drag.moved ||= Math.abs(event.clientX - drag.x) > DRAG)) return;
      if (drag.pans) return show(drag.start - ((event.clientX - drag.x) / pane.width) * width(), width());
      const [start, stop] = [drag.from.time, at.time].sort((a, b) => a - b);
      const tall = pane.view.model.tags.includes("pitch") && Math.abs(at.down - drag.from.down) > 3 * DRAG;
      const [low, high] = tall ? [drag.from.y, at.y].sort((a, b) => a - b) : [null, null];
      drag.selection = { start, stop, low, high };
      draw();
    };
    pane.el.onpointerup = () => {
      const { selection, moved, from } = drag ?? { moved: true };
      drag = null;
      if (selection?.stop > selection?.start) {
        state.selection = selection;
        send({ type: "select", ...selection });
      } else if (!moved && state.plays) {
        state.cursor = from.time;
        send({ type: "seek", time: from.time });
      }
      draw();
    };
    pane.el.onpointercancel = () => ((drag = null), draw());
    pane.el.onpointerleave = () => point(null);
    pane.el.onwheel = (event) => {
      const unit = event.deltaMode ? 16 : 1, at = locate(pane, event);
      const sideways = event.shiftKey ? event.deltaX || event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
      if (event.ctrlKey || event.metaKey) {
        const size = Math.max(width() * Math.exp(Math.min(Math.max(unit * event.deltaY, -60), 60) / 150), NARROWEST);
        show(at.time - at.across * size, size);
      } else if (sideways) show(range.start + ((unit * sideways) / pane.width) * width(), width());
      else return;
      event.preventDefault();
    };
  }

  track.onpointerdown = (event) => {
    const box = track.getBoundingClientRect(), [low, high] = bounds();
    const timeAt = ({ clientX }) => low + ((clientX - box.left) / box.width) * (high - low);
    const grip = event.target === thumb ? timeAt(event) - range.start : width() / 2;
    event.preventDefault();
    track.setPointerCapture(event.pointerId);
    track.onpointermove = (moved) => show(timeAt(moved) - grip, width());
    track.onpointermove(event);
  };
  track.onlostpointercapture = () => (track.onpointermove = null);

  overlay.tabIndex = 0;
  overlay.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take the keys as commands
  overlay.onkeydown = (event) => {
    const held = `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.shiftKey ? "Shift+" : ""}`;
    const key = held + (event.key.length === 1 ? event.key.toLowerCase() : event.key);
    if (!state.keys.includes(key)) return;
    event.preventDefault();
    event.stopPropagation();
    send({ type: "key", key });
  };

  const sizes = new ResizeObserver(placeSoon);
  sizes.observe(stage);

  function attach(views) {
    overlay.replaceChildren();
    const plots = [...(views?.all_views() ?? [])].filter((view) => view.frame && view.model.x_range?.name === "time");
    range = plots[0]?.model.x_range ?? null;
    drag = asking = pointer = null;
    line.hidden = track.hidden = !range;
    panes = plots.map((view) => {
      const pane = { view, el: part("pane", overlay), width: 0 };
      for (const name of ["selection", "cursor", "hair", "level", "tag"]) pane[name] = part(name, pane.el);
      view.repainted?.connect(placeSoon);
      listen(pane);
      return pane;
    });
    if (range) point(null);
    place();
  }

  // The view turns its page when the sound runs out of it, but not while the user looks elsewhere.
  function showCursor(time, looping) {
    const before = heard;
    heard = time;
    if (!range) return;
    if (time !== null && !looping && !drag && before !== null && before <= range.end && time > range.end) show(time, width());
    drawCursor();
  }

  const handlers = {
    timeline(message) {
      state = message;
      el.classList.toggle("pn-scrolling", !state.active);
      if (!pointer || !state.active) point(null);
      placeSoon();
      draw();
    },

    values({ texts }) {
      const answered = asking;
      asking = false;
      for (const { view, tag } of panes) write(tag, (pointer && texts[view.model.id]) || "");
      if (pointer !== answered) ask();
    },
  };

  const focus = () => state.keys.length && overlay.focus({ preventScroll: true });

  return { stage, handlers, attach, showCursor, focus, refresh: ask, remove: () => sizes.disconnect() };
}
