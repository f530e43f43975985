// Turn to each slide of the open deck, and return what is wrong with its layout and its notes.
() => {
  const LEGIBLE = 24; // Pixels, on a slide that is 720 high.
  const problems = [];
  Reveal.getSlides().forEach((slide, index) => {
    Reveal.slide(index);
    const report = (kind) => problems.push(`${kind}: slide ${index + 1}`);
    const frame = slide.getBoundingClientRect();
    const isOutside = (box) =>
      box.left < frame.left - 1 || box.right > frame.right + 1 ||
      box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    const parts = [...slide.querySelectorAll("h1, h2, p, div, img, label, mjx-math")];
    const boxes = parts.map((part) => part.getBoundingClientRect()).filter((box) => box.width);
    if (boxes.some(isOutside)) report("overflow");
    if (parseFloat(getComputedStyle(slide).fontSize) < LEGIBLE) report("small type");
    if (!slide.querySelector("aside.notes > p")) report("no notes");
    for (const shown of slide.querySelectorAll(".shown")) {
      const pictures = [...shown.querySelectorAll("img")];
      if (pictures.length && !pictures.some((picture) => picture.height)) report("no picture");
      if (!shown.firstChild) report("nothing shown");
    }
  });
  return problems;
}
