// What the server cannot do: pace the polls, notice that it has itself gone, and make a sound.
(() => {
  const LOST_MS = 3500;
  const GIVE_UP_MS = 6000;
  const [BED_MS, STATION_MS] = [1000, 400]; // Between polls. A bed's figures take longer to draw.
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  let askedAt = null;
  let waiting = false;
  let answeredAt = performance.now() + 5000; // Loading the page takes a moment.
  let chosenMeanwhile = false;
  let shown = {};

  function ask() {
    askedAt = performance.now();
    waiting = true;
    chosenMeanwhile = false;
    set("tick", { data: askedAt });
  }

  window.dash_clientside = {
    ...window.dash_clientside,
    ictanet: {
      gate() {
        if (waiting) chosenMeanwhile = true;
        else ask();
      },
      answered(data, theme) {
        document.documentElement.dataset.theme = theme;
        if (!data) return;
        shown = data;
        waiting = false;
        answeredAt = performance.now();
        if (chosenMeanwhile) ask();
      },
    },
  };

  // One poll at a time, so that a slow client or a background tab builds no pile.
  setInterval(() => {
    const now = performance.now();
    document.body.classList.toggle("lost", now - answeredAt > LOST_MS);
    if (askedAt !== null && now - askedAt > (waiting ? GIVE_UP_MS : shown.bed ? BED_MS : STATION_MS)) ask();
  }, 50);

  let audio;
  for (const gesture of ["click", "keydown"]) {
    document.addEventListener(gesture, () => (audio ??= new AudioContext())); // Browsers allow sound only after one.
  }

  let beats = 0;
  setInterval(() => {
    const wanted = document.querySelector("#sound input:checked");
    document.body.classList.toggle("muted", Boolean(wanted) && !audio);
    const urgent = document.querySelector(".alert.high.unseen");
    const other = document.querySelector(".alert.unseen, .state.fault, body.lost");
    if (!wanted || !audio || !(urgent || (other && beats++ % 5 === 0))) return;
    for (const delay of urgent ? [0, 0.25, 0.5] : [0]) {
      const tone = new OscillatorNode(audio, { frequency: urgent ? 880 : 523 });
      tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
      tone.start(audio.currentTime + delay);
      tone.stop(audio.currentTime + delay + 0.15);
    }
  }, 3000);
})();
