// Runs Python apart from the page, which stays alive and can end this worker at any time.
//
// It receives {bundle}, the address of a lab's zip file, and then {code} for each check.
// It sends {kind: "ready"}, {kind: "output", text}, {kind: "verdict", passed, text}, and
// {kind: "failure", text} if Python itself cannot go on.

import createPyodideModule from "./pyodide.asm.js";
import { loadPyodide } from "./pyodide.js";

// A loop that prints for ever would otherwise bury the page, and its Stop button, in messages.
const MOST_CHARACTERS = 20_000;

const decoder = new TextDecoder();
let printed = 0;
let run; // The function of that name in session.py.

function fail(error) {
  postMessage({ kind: "failure", text: error.message ?? String(error) });
}

async function bytesOf(request) {
  const response = await request;
  if (!response.ok) throw new Error(`${response.url} gave the status ${response.status}.`);
  return response.arrayBuffer();
}

// Pyodide would wait for ever if its WebAssembly did not arrive, or came with the wrong type.
WebAssembly.instantiateStreaming = (request, imports) =>
  bytesOf(request)
    .then((bytes) => WebAssembly.instantiate(bytes, imports))
    .catch(fail);

function write(bytes) {
  if (printed <= MOST_CHARACTERS) {
    const whole = decoder.decode(bytes, { stream: true });
    let text = whole.slice(0, MOST_CHARACTERS - printed);
    printed += whole.length;
    if (printed > MOST_CHARACTERS) text += "\n[The rest of the output is left out.]";
    postMessage({ kind: "output", text });
  }
  return bytes.length;
}

async function start(bundle) {
  const [pyodide, numpy, lab] = await Promise.all([
    loadPyodide({ indexURL: new URL(".", location).href, createPyodideModule }),
    bytesOf(fetch("numpy.whl")),
    bytesOf(fetch(bundle)),
  ]);
  const packages = pyodide.runPython("import site; site.getsitepackages()[0]");
  pyodide.unpackArchive(numpy, "zip", { extractDir: packages });
  pyodide.unpackArchive(lab, "zip", { extractDir: packages });
  pyodide.setStdin({ error: true });
  pyodide.setStdout({ write, isatty: true }); // For a terminal, Python sends each line at once.
  pyodide.setStderr({ write });
  run = pyodide.pyimport("session").run;
  postMessage({ kind: "ready" });
}

function check(code) {
  printed = 0;
  const result = run(code);
  const [passed, text] = result;
  result.destroy();
  postMessage({ kind: "verdict", passed, text: text.slice(0, MOST_CHARACTERS) });
}

onmessage = async ({ data }) => {
  try {
    if ("bundle" in data) await start(data.bundle);
    else check(data.code);
  } catch (error) {
    fail(error);
  }
};
