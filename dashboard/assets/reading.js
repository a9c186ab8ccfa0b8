// The reader's keys and buttons: the cursor, the EEG's settings, and commands to the monitor.
(() => {
  const FEEDBACK_MS = 5000;
  const VERDICTS = { 1: "seizure", 2: "artefact", 3: "other" };
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const field = (id) => document.getElementById(id);
  let shown = {};
  let moment = null;
  let controls = {};
  let lastTold = { moment: null, controls: {} };

  window.dash_clientside = {
    ...window.dash_clientside,
    reading: {
      // Keys come faster than Dash reports, so only what it reports as changed replaces what they have set.
      follow(data, chosen, gain, seconds, bank) {
        shown = data ?? {};
        if (JSON.stringify(chosen) !== JSON.stringify(lastTold.moment)) moment = chosen;
        if (moment?.run !== shown.run) moment = null;
        const told = { gain, seconds, bank };
        for (const name in told) if (told[name] !== lastTold.controls[name]) controls[name] = told[name];
        lastTold = { moment: chosen, controls: told };
      },
    },
  };

  let feedbackTimer;
  function act(action) {
    set("action", { data: { bed: shown.bed, ...action, sent: Date.now() } });
    clearTimeout(feedbackTimer);
    feedbackTimer = setTimeout(() => set("feedback", { children: "" }), FEEDBACK_MS);
  }

  const cursor = () => moment?.at ?? shown.keys?.at ?? null;

  function go(place) {
    moment = place && { ...place, run: shown.run };
    set("moment", { data: moment });
  }

  function move(seconds) {
    const at = (cursor() ?? shown.keys.end - controls.seconds / 2) + seconds;
    const within = Math.min(Math.max(at, 0), shown.keys.end);
    go({ at: Math.round(10 * within) / 10, event: moment?.event, paged: true });
  }

  function toEvent(direction) {
    const events = direction > 0 ? shown.keys.events : [...shown.keys.events].reverse();
    const current = moment?.paged ? -1 : events.findIndex(({ event }) => event === moment?.event);
    const from = cursor() ?? -direction * Infinity;
    const next = current >= 0 ? events[current + 1] : events.find(({ at }) => direction * (at - from) >= 0);
    if (next) go(next);
  }

  function step(name, direction) {
    const steps = shown.keys.steps[name];
    const now = name === "gain" ? controls.gain || shown.keys.fittedGain : controls[name];
    controls[name] = steps[steps.indexOf(now) + direction] ?? now;
    set(name, { value: controls[name] });
  }

  function take(id) {
    const text = field(id).value.trim();
    set(id, { value: "" });
    document.activeElement.blur();
    return text;
  }

  const mark = () => act({ mark: take("mark-text") || "Mark", t: cursor() });

  function judge(verdict) {
    if (document.querySelector(".at-alert")) act({ verdict: { id: moment.event, verdict, note: take("verdict-note") } });
  }

  function pauseOrPlay() {
    if (document.querySelector(".replaying")) act({ replay: { action: shown.keys.paused ? "play" : "pause" } });
  }

  function escape() {
    if (document.body.classList.contains("whole-screen")) document.body.classList.remove("whole-screen");
    else go(null);
  }

  const KEYS = {
    ArrowLeft: (fine) => move(fine ? -1 : -controls.seconds),
    ArrowRight: (fine) => move(fine ? 1 : controls.seconds),
    ArrowUp: () => step("gain", -1),
    ArrowDown: () => step("gain", 1),
    "+": () => step("seconds", 1),
    "=": () => step("seconds", 1),
    "-": () => step("seconds", -1),
    PageDown: () => step("bank", 1),
    PageUp: () => step("bank", -1),
    n: () => toEvent(1),
    p: () => toEvent(-1),
    f: () => document.body.classList.toggle("whole-screen"),
    m: () => field("mark-text").focus(),
    v: () => field("verdict-note").focus(),
    1: () => judge(VERDICTS[1]),
    2: () => judge(VERDICTS[2]),
    3: () => judge(VERDICTS[3]),
    " ": pauseOrPlay,
    Escape: escape,
  };

  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (target.id === "mark-text" || target.id === "verdict-note") {
      if (key === "Escape") target.blur();
      else if (key === "Enter" && target.id === "mark-text") mark();
      return;
    }
    const inMenu = target.closest("[role=dialog], [aria-expanded=true]");
    const pressesControl = key === " " && target.closest("button, input");
    const action = KEYS[key] ?? KEYS[key.toLowerCase()];
    if (!action || !shown.bed || !shown.keys || inMenu || pressesControl) return;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation(); // A closed menu that has the focus would open.
    action(event.shiftKey);
  }, true);

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    const data = button?.dataset ?? {};
    if (button?.id === "mark") mark();
    else if (data.ack) act({ ack: data.ack, bed: data.bed });
    else if (data.event) go({ at: Number(data.at), event: data.event });
    else if (data.live) go(null);
    else if (data.key && shown.keys) KEYS[data.key]();
    else if (data.verdict) judge(data.verdict);
    else if (data.replay) act({ replay: { action: data.replay, speed: data.speed, seconds: data.seconds } });
  });
})();
