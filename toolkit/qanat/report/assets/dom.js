// What the map and the tables share. Users' text enters the page only through these functions,
// as text nodes, so it is never read as markup.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A name that keeps its own direction of writing, and leaves that of its neighbours alone.
function isolated(text) {
  return element("bdi", {}, text);
}

function linkButton(text, onclick) {
  return element("button", { type: "button", className: "link", onclick }, isolated(text));
}

// The JSON that the page holds for one of its sections.
function dataOf(section) {
  return JSON.parse(section.querySelector("script[type='application/json']").textContent);
}

// Text as it is compared in a search.
function folded(text) {
  return text.normalize("NFKC").toLowerCase().replaceAll("\u2212", "-").trim();
}

function capitalised(word) {
  return word[0].toUpperCase() + word.slice(1);
}

function counted(count) {
  return count.toLocaleString("en-US");
}
