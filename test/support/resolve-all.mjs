// Prints what each [file, specifier] in questions.json resolves to, for require and for import.
import fs from 'node:fs';
import Module from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';

// Only Node's own resolver calls `fs.realpathSync`, so the count shows how often the search was left to Node.
let searchesByNode = 0;
const { realpathSync } = fs;
fs.realpathSync = (...args) => {
  searchesByNode++;
  return realpathSync(...args);
};

function attempt(resolve) {
  try {
    return resolve();
  } catch (error) {
    return error.code ?? error.name;
  }
}

const warnings = new Set();
process.on('warning', ({ code }) => warnings.add(code));
const answers = JSON.parse(fs.readFileSync('questions.json', 'utf8')).map(([file, specifier]) => {
  const parent = Object.assign(new Module(file), {
    filename: file,
    paths: Module._nodeModulePaths(path.dirname(file)),
  });
  return [
    attempt(() => Module._resolveFilename(specifier, parent)),
    attempt(() => import.meta.resolve(specifier, pathToFileURL(file).href)),
  ].join(' ');
});
setTimeout(
  () =>
    console.log(
      JSON.stringify({
        answers,
        searchesByNode,
        warnings: [...warnings].filter((code) => /^DEP01[256]/.test(code)).sort(),
      }),
    ),
  200,
);
