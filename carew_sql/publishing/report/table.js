const PAGE_ROWS = 15;
let tableRows = PAGE_ROWS;

function fillTable() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const found = data.table.filter((row) => words.every((word) => row.slice(1).join(" ").toLowerCase().includes(word)));
  const columnCount = document.querySelectorAll(".pipes th").length;
  byId("pipes").replaceChildren();
  for (const cells of found.slice(0, tableRows)) {
    const row = byId("pipes").insertRow();
    for (const cell of cells.slice(0, columnCount)) row.insertCell().textContent = cell;
    row.onclick = () => goToPipe(cells[0] - 1);
  }
  const [shown, matching, all] = [Math.min(tableRows, found.length), found.length, data.table.length].map((n) => n.toLocaleString("en"));
  byId("shown").textContent = `${shown} of ${matching === all ? "" : `${matching} matches among `}the ${all} pipes listed here.`;
  byId("more").hidden = found.length <= tableRows;
}

byId("search").oninput = () => { tableRows = PAGE_ROWS; fillTable(); };
byId("more").onclick = () => { tableRows += 50; fillTable(); };
fillTable();
