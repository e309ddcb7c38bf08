// The browser's side of player.py: asks for pieces of sound, joins them without a gap, and knows which instant is heard.

const AHEAD = 8; // seconds of sound that are queued, so that a busy kernel is not heard
const LEAD = 0.05; // seconds from now at which sound can begin without a hitch
const LIVE_LEAD = 0.15;
const KEPT_PIECES = 30;

function newPlayer(send, showCursor) {
  let context = null, volume = null, closing = null, take = null, fedUntil = 0;

  function open(sr) {
    // At the sound's own rate the pieces join sample for sample.
    const sampleRate = Math.round(Math.min(Math.max(sr, 8000), 96000));
    if (context?.sampleRate !== sampleRate) {
      close();
      context = new AudioContext({ sampleRate });
      volume = new GainNode(context);
      volume.connect(context.destination);
    }
    clearTimeout(closing);
    context.resume();
  }

  function close() {
    clearTimeout(closing);
    context?.close();
    context = null;
    fedUntil = 0;
  }

  function closeSoon() {
    clearTimeout(closing);
    closing = setTimeout(close, 5000);
  }

  function unpack({ channels, peak }, { buffer, byteOffset, byteLength }, sampleRate) {
    const samples = new Float32Array(buffer.slice(byteOffset, byteOffset + byteLength));
    const length = samples.length / channels;
    const sound = new AudioBuffer({ length, numberOfChannels: channels, sampleRate });
    for (let k = 0; k < channels; k++) sound.copyToChannel(samples.subarray(k * length, (k + 1) * length), k);
    if (peak * volume.gain.value > 1) volume.gain.value = 1 / peak; // beyond full scale it would clip
    return sound;
  }

  // The context's time of what leaves the loudspeaker now.
  function heardClock() {
    const { contextTime, performanceTime } = context.getOutputTimestamp();
    if (!performanceTime) return context.currentTime;
    return Math.min(contextTime + (performance.now() - performanceTime) / 1000, context.currentTime);
  }

  function position() {
    const now = heardClock();
    while (take.queue.length > 1 && take.queue[1].when <= now) take.queue.shift();
    const [piece] = take.queue;
    if (!piece) return take.next / take.sr;
    const passed = Math.max(now - piece.when, 0);
    if (piece.node.loop) return take.first / take.sr + ((piece.offset + passed) % piece.node.buffer.duration);
    return piece.time + Math.min(passed, piece.duration);
  }

  function schedule() {
    while (take.until - context.currentTime < AHEAD) {
      if (take.next >= take.last) {
        if (!take.loop) return;
        take.next = take.first;
      }
      const first = take.next - ((take.next - take.first) % take.size);
      const buffer = take.pieces.get(first);
      if (!take.pieces.has(first)) {
        take.pieces.set(first, null);
        send({ type: "need", take: take.take, first, last: Math.min(first + take.size, take.last) });
      }
      if (!buffer) return;
      const loop = take.loop && buffer.length === take.last - take.first;
      const node = new AudioBufferSourceNode(context, { buffer, loop });
      const soonest = Math.ceil((context.currentTime + LEAD) * context.sampleRate) / context.sampleRate;
      const when = take.until > context.currentTime ? take.until : soonest;
      const offset = (take.next - first) / take.sr;
      const duration = loop ? Infinity : buffer.duration - offset;
      node.connect(volume);
      node.start(when, offset);
      take.queue.push({ node, when, offset, duration, time: take.next / take.sr });
      take.next = first + buffer.length;
      take.until = when + duration;
    }
  }

  function silence() {
    clearInterval(take?.timer);
    cancelAnimationFrame(take?.animation);
    for (const { node } of take?.queue ?? []) node.stop();
    take = null;
  }

  function halt(reached) {
    send({ type: "halted", take: take.take, position: reached });
    silence();
    showCursor(null);
    closeSoon();
  }

  // A timer, as a page in the background gets no animation frames.
  function tend() {
    schedule();
    if (!take.loop && take.next >= take.last && heardClock() >= take.until) return halt(null);
    if (take.ticks++ % 10 === 1) send({ type: "at", take: take.take, position: position() });
  }

  function animate() {
    showCursor(position(), take.loop);
    take.animation = requestAnimationFrame(animate);
  }

  const handlers = {
    play(message) {
      const wished = Math.round((message.carry_on && take ? position() : message.at) * message.sr);
      const next = wished >= message.first && wished < message.last ? wished : message.first;
      silence();
      open(message.sr);
      volume.gain.value = 1;
      take = { ...message, next, until: 0, ticks: 0, queue: [], pieces: new Map(), timer: setInterval(tend, 100) };
      schedule();
      animate();
    },

    piece(message, [bytes]) {
      if (message.take !== take?.take) return;
      take.pieces.set(message.first, unpack(message, bytes, take.sr));
      if (take.pieces.size > KEPT_PIECES) take.pieces.delete(take.pieces.keys().next().value);
      schedule();
    },

    hush: () => take && halt(position()),

    feed(message, [bytes]) {
      if (take) return;
      open(message.sr);
      closeSoon();
      if (fedUntil > context.currentTime + 1) return; // catches up after the page was busy
      const node = new AudioBufferSourceNode(context, { buffer: unpack(message, bytes, message.sr) });
      const when = fedUntil > context.currentTime ? fedUntil : context.currentTime + LIVE_LEAD;
      node.connect(volume);
      node.start(when);
      fedUntil = when + node.buffer.duration;
    },
  };

  function remove() {
    silence();
    close();
  }

  return { handlers, remove };
}
