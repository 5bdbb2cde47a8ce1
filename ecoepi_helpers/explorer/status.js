// Brings the reader to the first widget, and says why a widget has not answered yet.
// charts.py puts express.js before this file.

const PATIENCE = 600; // milliseconds
const KNOCK_AFTER = 250; // a knock makes JupyterLab redraw its status bar, which would hold up the answer to a move
const WELCOME_TRIES = 10;
const CENTRING_FRAMES = 6;
const WORDS = {
  waiting: "Waiting for Python, which is busy with other cells. If none is running, run this cell again.",
  computing: "Computing…",
};

/** Cells get their true height only once they are near the window, which moves the widget for a few frames. */
function centre(widget, frames) {
  widget.scrollIntoView({ block: "center" });
  if (frames) requestAnimationFrame(() => centre(widget, frames - 1));
}

/**
 * Run All takes JupyterLab's reader to the last cell, which in a lesson is the end of the appendix. When that cell is
 * the chosen one, and the notebook's first widget is above the window, go up to the widget.
 */
function welcome(el, tries) {
  const [widget, notebook] = [el.closest(".ecoepi-widget"), el.closest(".jp-Notebook")];
  if (!widget || !notebook) return tries && setTimeout(welcome, PATIENCE, el, tries - 1); // not yet on the page
  if (notebook.querySelector(".ecoepi-widget") !== widget) return;
  const waiting = new AbortController();
  const goUp = () => {
    const last = [...notebook.querySelectorAll(".jp-Cell")].at(-1), view = notebook.getBoundingClientRect();
    if (!last.matches(".jp-mod-active") || last.getBoundingClientRect().top > view.bottom) return;
    if (widget.getBoundingClientRect().bottom > view.top) return;
    waiting.abort();
    centre(widget, CENTRING_FRAMES);
  };
  // In a long notebook JupyterLab is still adding cells to the page, and gets to the end seconds later.
  // A reader who has gone elsewhere by then is left alone.
  const listening = { capture: true, passive: true, signal: waiting.signal };
  notebook.addEventListener("scroll", goUp, listening);
  for (const name of ["wheel", "pointerdown", "keydown"]) {
    document.addEventListener(name, ({ target }) => widget.contains(target) || waiting.abort(), listening);
  }
  goUp();
}

function render({ model, el }) {
  el.classList.add("ecoepi-status");
  el.setAttribute("role", "status");
  const root = () => el.closest(".ecoepi-widget");
  const timers = {}, late = {};

  function show() {
    const state = Object.keys(WORDS).find((name) => late[name]);
    el.textContent = WORDS[state] ?? "";
    root()?.toggleAttribute("data-late", Boolean(state));
  }

  /** Start or stop the clock after which `state` is shown. */
  function expect(state, running) {
    clearTimeout(timers[state]);
    late[state] = false;
    timers[state] = running ? setTimeout(() => show((late[state] = true)), PATIENCE) : null;
    show();
  }

  function knock(word) {
    if (timers.waiting) return;
    expect("waiting", true);
    model.send(word);
  }

  function touched(event) {
    if (!root() || event.target.closest?.(".ecoepi-widget") !== root()) return;
    if (event.target.closest(`.${QUEUED}`)) return knock(QUEUED); // at once, or it would wait behind its own work
    clearTimeout(timers.knock);
    timers.knock = setTimeout(knock, KNOCK_AFTER, "knock");
  }

  express(model);
  setTimeout(welcome, PATIENCE, el, WELCOME_TRIES);

  const events = ["pointerdown", "keydown"];
  events.forEach((name) => document.addEventListener(name, touched, true));
  model.on("msg:custom", () => expect("waiting", false));
  model.on("change:job", () => expect("computing", model.get("job") > 0));
  return () => events.forEach((name) => document.removeEventListener(name, touched, true));
}

export default { render };
