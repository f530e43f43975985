// Start a deck of slides. This runs before MathJax, which reads its settings from window.MathJax.

const SMALLEST_TYPE = 16; // Pixels. A slide that needs less has to be split.

// Make a crowded slide's type smaller until all of it fits.
function fit(slide) {
  const overflows = (box) => box.scrollHeight > box.clientHeight || box.scrollWidth > box.clientWidth;
  let size = parseFloat(getComputedStyle(slide).fontSize);
  while (overflows(slide) && size > SMALLEST_TYPE) {
    size -= 1;
    slide.style.fontSize = `${size}px`;
  }
}

async function start() {
  // Formulas come first: they take room, and the speaker's window gets the notes as they are then.
  await MathJax.startup.defaultPageReady();
  await document.fonts.ready;
  const slides = document.querySelectorAll(".slides > section");
  slides.forEach(fit);
  // A slider that kept the focus after a drag would take the keys that turn the slides.
  for (const slider of document.querySelectorAll("input[type=range]")) {
    slider.addEventListener("pointerup", () => slider.blur());
  }
  await Reveal.initialize({
    width: slides[0].offsetWidth, // As slides.css sets them.
    height: slides[0].offsetHeight,
    display: "flex",
    center: false,
    controlsLayout: "edges",
    hash: true,
    slideNumber: "c/t",
    transition: "none",
    scrollActivationWidth: null, // A phone shows slides too, and not one long page.
    plugins: [RevealNotes],
  });
}

MathJax.startup = { pageReady: start };
MathJax.chtml = { matchFontHeight: false }; // It cannot measure the font of the hidden notes.
