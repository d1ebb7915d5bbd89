// Saving figures, marking the section in view, and unfolding everything for print.
function save(address, name) {
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}

function asPng(image) {
  const canvas = document.createElement("canvas");
  canvas.width = 2 * image.getAttribute("width");
  canvas.height = 2 * image.getAttribute("height");
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

for (const button of document.querySelectorAll("figure button")) {
  const image = button.closest("figure").querySelector("img");
  const name = button.dataset.name;
  button.onclick = () => save(name.endsWith(".png") ? asPng(image) : image.src, name);
}

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      document.querySelector(`nav a[href="#${target.id}"]`).classList.toggle("here", isIntersecting);
    }
  },
  { rootMargin: "-15% 0px -84% 0px" },
);
document.querySelectorAll("section").forEach((section) => watcher.observe(section));

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => folded.forEach((fold) => (fold.open = false)));
