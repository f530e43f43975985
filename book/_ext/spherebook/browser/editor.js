// The editor of a lab. It talks to worker.js, which lists the messages.

const INDENT = "    ";
const FEWEST_ROWS = 8;

const lab = document.querySelector(".lab[data-worker]");
const editor = lab.querySelector("textarea");
const output = lab.querySelector(".lab-output");
const verdict = lab.querySelector(".lab-verdict");
const button = (name) => lab.querySelector(`button[name="${name}"]`);
const stub = editor.defaultValue;
const bundle = new URL(lab.dataset.bundle, location);
const storageKey = `lab:${bundle.pathname}`; // Books on one host share their storage.

// Running the check

let worker = null;
let isReady = false; // Whether the worker has started Python.
let submitted = null; // The code that waits for its verdict.

function say(text, state) {
  verdict.textContent = text;
  verdict.dataset.state = state;
}

function setSubmitted(code) {
  const isBusy = code !== null;
  const [enabled, disabled] = isBusy ? ["stop", "check"] : ["check", "stop"];
  const hadFocus = document.activeElement === button(disabled);
  submitted = code;
  button(enabled).disabled = false;
  button(disabled).disabled = true;
  if (hadFocus) button(enabled).focus({ preventScroll: true });
}

function startWorker() {
  worker = new Worker(lab.dataset.worker, { type: "module" });
  worker.onmessage = ({ data }) => receive(data);
  worker.onerror = (event) => fail(event.message ?? "Its scripts did not arrive.");
  worker.postMessage({ bundle: bundle.href });
}

function endWorker() {
  worker.onmessage = worker.onerror = null;
  worker.terminate();
  worker = null;
  isReady = false;
}

function check() {
  if (submitted !== null) return;
  setSubmitted(editor.value);
  output.textContent = "";
  if (worker === null) startWorker();
  if (isReady) send();
  else say("Loading Python…", "loading");
}

function send() {
  say("Running…", "running");
  worker.postMessage({ code: submitted });
}

function receive({ kind, text, passed }) {
  if (kind === "ready") {
    isReady = true;
    if (submitted !== null) send();
  } else if (kind === "output") {
    output.append(text); // As text, never as HTML.
  } else if (kind === "verdict") {
    finish(text, passed ? "passed" : "failed");
  } else {
    fail(text);
  }
}

function finish(text, state) {
  const isCurrent = submitted === editor.value;
  say(text, state);
  setSubmitted(null);
  if (!isCurrent) outdate();
}

function outdate() {
  if (verdict.dataset.state === "passed") say("Your code has changed since it passed.", "changed");
}

function fail(reason) {
  const advice = isReady
    ? "Python crashed, perhaps in an endless recursion. The next check starts it again."
    : "Python could not be loaded. Check your connection and try again, or use the notebook.";
  endWorker();
  if (submitted !== null) finish(`${advice}\n${reason}`, "failed");
}

function stop() {
  const wasRunning = isReady;
  endWorker();
  finish(wasRunning ? "Stopped. Does each of your loops come to an end?" : "Stopped.", "stopped");
  if (wasRunning) startWorker(); // It loads while the student mends the loop.
}

// Keeping the work

function show(code) {
  editor.value = code;
  noteChange();
}

function noteChange() {
  editor.rows = Math.max(FEWEST_ROWS, editor.value.split("\n").length + 1);
  outdate();
}

function withStorage(action) {
  try {
    action(localStorage);
  } catch {
    const note = lab.querySelector(".lab-saving");
    note.setAttribute("role", "alert");
    note.textContent = "This browser does not save your code. Download it before you leave.";
  }
}

function save() {
  withStorage((storage) => {
    if (editor.value === stub) storage.removeItem(storageKey);
    else storage.setItem(storageKey, editor.value);
  });
}

function restore() {
  withStorage((storage) => show(storage.getItem(storageKey) ?? stub));
}

function reset() {
  if (editor.value !== stub && !confirm("Delete your code, and start again from the stub?")) return;
  if (submitted !== null) stop();
  show(stub);
  save();
  output.textContent = "";
  say("", "");
}

function download() {
  const link = document.createElement("a");
  const program = `import numpy as np\n\n\n${editor.value.trimEnd()}\n`;
  link.href = `data:text/x-python;charset=utf-8,${encodeURIComponent(program)}`;
  link.download = lab.dataset.file;
  link.click();
}

// Typing

let tabIndents = false; // Only after a click or a key here, so that a reader can tab past the lab.
let isInserting = false; // A browser may report what `insert` writes as if it had been typed.

function insert(text) {
  isInserting = true;
  // Unlike a change of the value, this command can be undone.
  document.execCommand(text ? "insertText" : "delete", false, text);
  isInserting = false;
}

function startOfLine() {
  return editor.value.slice(0, editor.selectionStart).lastIndexOf("\n") + 1;
}

function breakLine() {
  const line = editor.value.slice(startOfLine(), editor.selectionStart);
  const [margin] = line.match(/^\s*/);
  const opensBlock = /^[^#]*:\s*(#.*)?$/.test(line);
  insert(`\n${margin}${opensBlock ? INDENT : ""}`);
}

// Replace each line that the selection touches by change(line).
function changeLines(change) {
  const { value, selectionStart, selectionEnd } = editor;
  const hasSelection = selectionStart < selectionEnd;
  const start = startOfLine();
  const end = `${value}\n`.indexOf("\n", hasSelection ? selectionEnd - 1 : selectionEnd);
  const before = value.slice(start, end);
  const after = before.split("\n").map(change).join("\n");
  if (after === before) return;
  editor.setSelectionRange(start, end);
  insert(after);
  if (hasSelection) editor.setSelectionRange(start, start + after.length);
}

function pressKey(event) {
  if (event.key === "Enter" && (event.shiftKey || event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    check();
  } else if (event.key === "Tab" && tabIndents) {
    event.preventDefault();
    if (event.shiftKey) changeLines((line) => line.replace(/^ {1,4}/, ""));
    else if (editor.selectionStart === editor.selectionEnd) insert(INDENT);
    else changeLines((line) => INDENT + line);
  } else if (event.key !== "Tab" && event.key !== "Shift") {
    tabIndents = event.key !== "Escape";
  }
}

// Setting up

function takeThePlaceOfTheStub() {
  document.querySelector(".cell.tag_lab-stub").before(lab);
  for (const cell of document.querySelectorAll(".cell:is(.tag_lab-stub, .tag_lab-check)")) {
    cell.hidden = true;
  }
  lab.hidden = false;
  show(stub);
  restore();

  for (const [name, action] of Object.entries({ check, stop, reset, download })) {
    button(name).addEventListener("click", action);
  }
  editor.addEventListener("input", noteChange);
  editor.addEventListener("input", save);
  editor.addEventListener("keydown", pressKey);
  editor.addEventListener("click", () => (tabIndents = true));
  editor.addEventListener("blur", () => (tabIndents = false));
  // A phone's keyboard does not report its Enter as a key.
  editor.addEventListener("beforeinput", (event) => {
    if (event.inputType === "insertLineBreak" && !isInserting) {
      event.preventDefault();
      breakLine();
    }
  });
  // Follow the same lab in another tab, or the next key here would overwrite that work.
  addEventListener("storage", (event) => event.key === storageKey && restore());
  addEventListener("pageshow", (event) => event.persisted && restore());
}

if (location.protocol === "file:") {
  // A browser starts no worker for a page that was opened as a file.
  const note = document.createElement("p");
  note.className = "lab-help";
  note.textContent =
    "To solve this lab in the page, run “python -m http.server --bind localhost” in the site's " +
    "folder, and open the address that it prints.";
  document.querySelector(".cell.tag_lab-stub").before(note);
} else {
  takeThePlaceOfTheStub();
}
