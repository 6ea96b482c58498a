// The page reads whole without this script, which only adds to it.

const mapSection = document.querySelector(".explorer");
const map = mapSection && new NetworkMap(mapSection);
for (const section of document.querySelectorAll(".sortable")) {
  new SortableTable(section, map ? (group, id) => map.locate(group, id) : undefined);
}
document.documentElement.classList.add("scripted");
