'use strict';
// The resolve and load hooks, for this thread or the loader thread.
//
// The inner layer stands in for Node's own search and read. Once another tool has hooks, an outer layer above
// them sees each specifier as it was written, and each file that they would read themselves.
const { addon, intrinsics, isHooked, neighbours, thread } = require('./thread.js');
const { prepareBuiltin } = require('./builtins.js');
const { accept, readImported, readRequired } = require('./source.js');

const { includes, join, slice, startsWith, then, weakGet, weakSet } = intrinsics;
/** @type {any} */
const FORMATS = { __proto__: null, m: 'module', c: 'commonjs', j: 'json' };

/** @typedef {(subject: string, context: any, next: Function) => any} Hook */

/** The contexts of requests that a layer above has admitted. */
const admitted = new WeakMap();

/** @param {any} context */
const isForRequire = (context) =>
  context.importAttributes === undefined && includes(context.conditions ?? [], 'require');

/** `module-sync` promises that `require` and `import` share a module, which needs both to match it. @param {string[]} conditions */
function usable(conditions) {
  if (thread.hasHooksApi) return conditions;
  const kept = [];
  for (let i = 0; i < conditions.length; i++) if (conditions[i] !== 'module-sync') kept[kept.length] = conditions[i];
  return kept;
}

/** @param {string} url @param {string} [format] */
const resolved = (url, format) => ({ __proto__: null, url, format, shortCircuit: true });

/**
 * Under `--frozen-intrinsics`, an error leaves the loader thread without its code and message unless it has a
 * `constructor` of its own.
 * @param {Hook} hook
 * @returns {Hook}
 */
const keepingErrors = (hook) => async (subject, context, next) => {
  try {
    return await hook(subject, context, next);
  } catch (error) {
    if (error instanceof Error && Object.isFrozen(Error.prototype)) {
      Reflect.defineProperty(error, 'constructor', { value: error.constructor });
    }
    throw error;
  }
};

/**
 * @param {object} layer
 * @param {boolean} layer.isInner
 * @param {boolean} layer.isAsync Whether `next` gives a promise.
 * @param {() => boolean} layer.hasHooksBelow
 */
function createLayer({ isInner, isAsync, hasHooksBelow }) {
  /** @type {(value: any, step: (result: any) => any) => any} */
  const after = isAsync ? then : (value, step) => step(value);

  /** @param {any} pending @param {string} specifier @param {string | undefined} parent @param {string} [conditions] */
  const screen = (pending, specifier, parent, conditions) =>
    after(pending, (result) => {
      const url = `${result.url}`;
      if (!startsWith(url, 'node:')) return result;
      const redirect = addon.admitAlias(specifier, parent, conditions, url);
      prepareBuiltin(redirect ?? url);
      return redirect === null ? result : resolved(redirect);
    });

  /** @param {string} specifier @param {any} context @param {Function} next */
  function resolve(specifier, context, next) {
    const parent = context.parentURL === undefined ? undefined : `${context.parentURL}`;
    if (!isAsync && isForRequire(context)) {
      return isInner ? next(specifier, context) : screen(next(specifier, context), specifier, parent);
    }

    const list = usable(context.conditions);
    const conditions = join(list, '\0');
    const isFirst = weakGet(admitted, context) === undefined;
    if (isFirst) {
      const redirect = addon.admitImport(specifier, parent, conditions);
      if (redirect !== null) return resolved(redirect);
      if (!isInner) weakSet(admitted, context, true);
    }
    if (isInner && (hasHooksBelow() || neighbours.flags)) {
      addon.auditImport(specifier, parent, conditions);
    } else if (isInner) {
      const found = addon.resolveImport(specifier, parent, conditions);
      if (found !== null) return resolved(slice(found, 1), FORMATS[found[0]]);
    }
    context.conditions = list;
    return isFirst ? screen(next(specifier, context), specifier, parent, conditions) : next(specifier, context);
  }

  /** Checks the source that comes back, for a module that is not a file on disk. @param {string} url @param {any} pending */
  const checkSupplied = (url, pending) =>
    after(pending, (result) => {
      // Without a source, CommonJS and addons are read and checked later.
      if (result.source !== null && result.source !== undefined) accept(url, result.source, true);
      return result;
    });

  /** Hands Node the bytes that were checked, so that it reads nothing itself. @param {string} url @param {any} context @param {Function} next */
  function supply(url, context, next) {
    const { format } = context;
    const source = readImported(url);
    if (
      format === 'module' &&
      context.importAttributes !== undefined &&
      intrinsics.keys(context.importAttributes).length === 0
    ) {
      return { __proto__: null, format, source, responseURL: url, shortCircuit: true };
    }
    if (!format) addon.auditType(url);
    let pending;
    try {
      pending = next(url, { __proto__: null, ...context, source });
    } finally {
      // Hooks above share this context, and may load another URL with it.
      context.source = undefined;
    }
    return after(pending, (result) => {
      // CommonJS whose source comes from the loader thread gets a crippled `require`.
      if (isAsync && result.format === 'commonjs') result.source = null;
      return result;
    });
  }

  /** @param {string} url @param {any} context @param {Function} next */
  function load(url, context, next) {
    if (startsWith(url, 'node:')) {
      prepareBuiltin(url);
      return next(url, context);
    }
    if (!startsWith(url, 'file:')) return checkSupplied(url, next(url, context));
    if (isInner && !isAsync && !neighbours.earlier && isForRequire(context)) {
      // Node also reads files here for their re-exported names, and may never run them. `_compile` is strict then.
      if (!isHooked()) return next(url, context);
      return { __proto__: null, format: context.format, source: readRequired(url), shortCircuit: true };
    }
    if (isInner && !hasHooksBelow() && context.format !== 'addon') return supply(url, context, next);
    addon.auditType(url);
    return addon.checkFile(url) ? next(url, context) : checkSupplied(url, next(url, context));
  }

  return isAsync ? { resolve: keepingErrors(resolve), load: keepingErrors(load) } : { resolve, load };
}

module.exports = Object.freeze({ createLayer });
