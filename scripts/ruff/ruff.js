// Usage: node ruff.js SETTINGS_AS_JSON check|format FILE...
// `check` reports findings and unformatted files; `format` rewrites the files.
const fs = require("node:fs");
const { PositionEncoding, Workspace } = require("@astral-sh/ruff-wasm-nodejs");

const [settings, mode, ...paths] = process.argv.slice(2);
const workspace = new Workspace(JSON.parse(settings), PositionEncoding.Utf16);

function report(place, message) {
  console.log(`${place}: ${message}`);
  process.exitCode = 1;
}

function offset(text, { row, column }) {
  const earlierLines = text.split("\n").slice(0, row - 1);
  return earlierLines.reduce((sum, line) => sum + line.length + 1, column - 1);
}

function sortImports(text) {
  const edit = workspace.check(text).find(({ code }) => code === "I001")?.fix.edits[0];
  if (!edit) return text;
  const before = text.slice(0, offset(text, edit.location));
  return sortImports(before + edit.content + text.slice(offset(text, edit.end_location)));
}

function check(path, text) {
  for (const { code, message, start_location: at } of workspace.check(text)) {
    report(`${path}:${at.row}:${at.column}`, `${code} ${message}`);
  }
  if (workspace.format(text) !== text) report(path, "not formatted; run scripts/lint --fix");
}

for (const path of paths) {
  const text = fs.readFileSync(path, "utf8");
  try {
    if (mode === "format") fs.writeFileSync(path, workspace.format(sortImports(text)));
    else check(path, text);
  } catch (error) {
    report(path, error.message);
  }
}
