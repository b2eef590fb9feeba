// Runs when the style sheet loads. ipyevents cancels every turn of the wheel that reaches a plot,
// so turns without a key are stopped on their way down. They scroll the page, and the plot shows a hint.
const root = this.closest(".sw");
if (root && !root.guardsWheel) {
  root.guardsWheel = true;
  root.addEventListener("wheel", (turn) => {
    const figure = turn.target.closest(".bqplot");
    if (!figure || turn.ctrlKey || turn.metaKey || turn.shiftKey || turn.altKey) return;
    turn.stopPropagation();
    figure.animate({ opacity: [1, 1, 0] }, { duration: 1200, pseudoElement: "::after" });
  }, { capture: true, passive: true });
}
