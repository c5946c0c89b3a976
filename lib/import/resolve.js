'use strict';
// The resolve hook. It applies the dependency rules, and then resolves the specifier.
const { enforcer } = require('../host/addon.js');
const { guardBuiltin } = require('../host/builtins.js');
const { importSteps } = require('../host/import-steps.js');
const { join, slice, weakGet, weakSet } = require('../host/intrinsics.js');
const { noteFoundByDefault, otherTools } = require('../host/other-tools.js');
const { matchesModuleSync } = require('../host/thread.js');
const { hasHooksApi } = require('../host/version.js');
const { answersFor, hasOnlyStaticImports } = require('./earlier-answers.js');
const { checkImportType, withOwnProcess } = require('./process-module.js');

/**
 * `enforcer.resolveImport` returns a URL with one letter before it, which stands for the module's format.
 * @type {any}
 */
const FORMATS = { __proto__: null, m: 'module', c: 'commonjs', j: 'json' };

/** The contexts of the requests that an outer layer has already checked. */
const checked = new WeakMap();

/** @param {string[]} conditions */
function withoutModuleSync(conditions) {
  const kept = [];
  for (let i = 0; i < conditions.length; i++) if (conditions[i] !== 'module-sync') kept[kept.length] = conditions[i];
  return kept;
}

const conditionsToMatch = matchesModuleSync ? (/** @type {string[]} */ conditions) => conditions : withoutModuleSync;

/**
 * @param {string} url
 * @param {string} [format]
 */
const resolved = (url, format) => ({ __proto__: null, url, format, shortCircuit: true });

/**
 * @param {import('./layer.js').Layer} layer
 * @returns {import('./layer.js').Hook}
 */
function createResolve({ isInner, isAsync, hasHooksBelow, after, isForRequire }) {
  /** Selects the importer's `node:process`. The loader thread leaves that to the in-thread hooks where they exist. */
  const finish = isAsync && hasHooksApi ? (/** @type {any} */ result) => result : withOwnProcess;

  /**
   * @param {any} pending
   * @param {string} specifier
   * @param {string | undefined} parent
   * @param {string} [conditions]
   */
  const checkResolved = (pending, specifier, parent, conditions) =>
    after(pending, (result) => {
      const url = `${result.url}`;
      const redirect = enforcer.checkResolved(specifier, parent, conditions, url);
      guardBuiltin(redirect ?? url);
      return redirect === null ? result : resolved(redirect);
    });

  return function resolve(specifier, context, next) {
    importSteps.onResolveStart();
    const parent = context.parentURL === undefined ? undefined : `${context.parentURL}`;
    if (isForRequire(context)) {
      return isInner ? next(specifier, context) : checkResolved(next(specifier, context), specifier, parent);
    }

    const answers = isInner && !otherTools.haveHooks ? answersFor(parent, specifier) : undefined;
    const conditionList = conditionsToMatch(context.conditions);
    const conditions = join(conditionList, '\0');
    const isUnchecked = weakGet(checked, context) === undefined;
    if (isUnchecked) {
      checkImportType(context, parent);
      const redirect = enforcer.checkImport(specifier, parent, conditions); // node-do-not-add-exception-line
      if (redirect !== null) return finish(resolved(redirect), parent, context);
      if (!isInner) weakSet(checked, context, true);
    }
    let found = answers?.[specifier] ?? null;
    if (isInner) found ??= enforcer.resolveImport(specifier, parent, conditions, hasHooksBelow()); // node-do-not-add-exception-line
    if (found !== null) {
      const url = slice(found, 1);
      noteFoundByDefault(url);
      if (answers !== undefined) answers[specifier] = found;
      if (!otherTools.haveHooks && hasOnlyStaticImports(parent)) importSteps.onStaticImportResolved();
      return resolved(url, FORMATS[found[0]]);
    }

    context.conditions = conditionList;
    if (!isUnchecked) return next(specifier, context);
    const pending = checkResolved(next(specifier, context), specifier, parent, conditions);
    return after(pending, (result) => finish(result, parent, context));
  };
}

module.exports = Object.freeze({ createResolve });
