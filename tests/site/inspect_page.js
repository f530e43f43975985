// Return what is wrong with the open page, as far as the page itself can tell.
async () => {
  await window.MathJax?.startup?.promise;
  const all = (selector) => [...document.querySelectorAll(selector)];
  const article = document.querySelector("article") ?? document.querySelector("main");
  const problems = [];
  const report = (kind, text) => problems.push(`${kind}: ${text.trim().slice(0, 160)}`);

  all("details").forEach((box) => (box.open = true));
  all(".toggle-hidden").forEach((box) => box.classList.remove("toggle-hidden"));

  for (const formula of all("article .math")) {
    if (!formula.querySelector("mjx-container")) report("unrendered formula", formula.textContent);
  }
  // MathJax marks a syntax error, and shows an unknown command in red.
  for (const error of all('mjx-merror, mjx-assistive-mml [mathcolor="red"]')) {
    report("unrendered formula", error.dataset.mjxError ?? error.textContent);
  }
  const prose = article.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .math").forEach((node) => node.remove());
  for (const [markup] of prose.textContent.matchAll(/(\$|\\[a-zA-Z([]|:::|\{eval\}).{0,60}/g)) {
    report("unrendered markup", markup);
  }

  for (const image of all("img")) {
    const name = image.getAttribute("src").slice(0, 80);
    image.loading = "eager";
    await image.decode().catch(() => image.naturalWidth || report("broken image", name));
    const described = image.alt.trim() && !/\.(png|svg|jpg|webp)$/.test(image.alt);
    if (image.closest("article") && !described) report("no alt text", name);
  }

  const warning = /\w*Warning:.*|\bWARNING\b.*|Traceback \(most.*/;
  const path = /(?<![\w.])\/(home|root|Users|tmp|var|work|opt|usr|mnt)\/\S+|\b[A-Z]:\\\w+|site-packages/;
  for (const output of all(".cell_output")) {
    const text = output.textContent;
    if (output.querySelector(".stderr, .traceback")) report("warning in an output", text);
    else if (warning.test(text)) report("warning in an output", text.match(warning)[0]);
  }
  const text = article.textContent;
  if (path.test(text)) report("machine path", text.match(path)[0]);
  return problems;
}
