'use strict';
// `policy-hook/api`: reads a manifest and answers questions about it, without enforcing it. It also tells an
// application which protections it runs under. index.d.ts documents it.
const { pathToFileURL, fileURLToPath } = require('node:url');
const { isAbsolute } = require('node:path');
const addon = require('./lib/host/platform.js').loadAddon('enforce');

/** @import * as api from './index' */

const CONSTRUCTOR_KEY = Symbol('Manifest');
/** The preloaded copy of policy-hook, which may not be this one, defines this on `process` in lib/host/start.js. */
const STATUS = Symbol.for('policy-hook.status');

/**
 * @param {string} message
 * @param {string} [code]
 */
const argumentError = (message, code = 'ERR_INVALID_ARG_TYPE') => Object.assign(new TypeError(message), { code });

/** @param {api.Content} content */
function toBytes(content) {
  if (typeof content === 'string') return Buffer.from(content);
  if (content instanceof Uint8Array) return content;
  throw argumentError('The content must be a string or a Uint8Array.');
}

/** @param {api.Location} location */
function toURL(location) {
  if (location instanceof URL) return location.href;
  if (typeof location !== 'string') throw argumentError('A location must be a URL or an absolute path.');
  return isAbsolute(location) ? pathToFileURL(location).href : location;
}

class Manifest {
  #handle;

  /**
   * @param {symbol} key
   * @param {import('./lib/host/addon-types').ManifestHandle} handle
   */
  constructor(key, handle) {
    if (key !== CONSTRUCTOR_KEY) {
      throw argumentError(
        'The Manifest constructor is private. Use Manifest.fromFile, fromText or fromObject.',
        'ERR_ILLEGAL_CONSTRUCTOR',
      );
    }
    this.#handle = handle;
  }

  /**
   * @param {string | URL} file
   * @param {api.FileOptions} [options]
   */
  static fromFile(file, { integrity } = {}) {
    const isURL = file instanceof URL || String(file).startsWith('file:');
    return new Manifest(CONSTRUCTOR_KEY, addon.loadManifest(isURL ? fileURLToPath(file) : file, integrity));
  }

  /**
   * @param {api.Content} text
   * @param {api.TextOptions} [options]
   */
  static fromText(text, { url = pathToFileURL('policy.json'), integrity } = {}) {
    return new Manifest(CONSTRUCTOR_KEY, addon.parseManifest(toBytes(text), toURL(url), integrity));
  }

  /**
   * @param {object} object
   * @param {api.ObjectOptions} [options]
   */
  static fromObject(object, { url } = {}) {
    return Manifest.fromText(JSON.stringify(object, null, 2) ?? '', { url });
  }

  get url() {
    return addon.manifestUrl(this.#handle);
  }

  get onerror() {
    return addon.manifestOnError(this.#handle);
  }

  /** @returns {api.Outbound | null} */
  get outbound() {
    return JSON.parse(addon.manifestOutbound(this.#handle));
  }

  /** @returns {api.Files | null} */
  get files() {
    return JSON.parse(addon.manifestFiles(this.#handle));
  }

  /**
   * @param {api.Location} location
   * @param {api.Content} content
   */
  assertIntegrity(location, content) {
    addon.assertIntegrity(this.#handle, toURL(location), toBytes(content));
  }

  /**
   * @param {string} specifier
   * @param {api.Location} parent
   * @param {Iterable<string>} [conditions]
   */
  resolve(specifier, parent, conditions = ['node', 'require']) {
    if (typeof specifier !== 'string') throw argumentError('The specifier must be a string.');
    if (typeof conditions === 'string') throw argumentError('The conditions must be a list of strings.');
    return addon.resolveDependency(this.#handle, specifier, toURL(parent), [...conditions]) ?? true;
  }

  /**
   * @param {api.Location} location
   * @returns {api.Globals | null}
   */
  globalsOf(location) {
    return JSON.parse(addon.globalsOf(this.#handle, toURL(location)));
  }
}

/**
 * @param {api.Content} content
 * @param {api.Algorithm} [algorithm]
 */
function integrityOf(content, algorithm = 'sha256') {
  const integrity = addon.integrityOf(toBytes(content), String(algorithm));
  if (integrity === null) {
    throw argumentError(`Unknown algorithm ${algorithm}: use sha256, sha384 or sha512.`, 'ERR_INVALID_ARG_VALUE');
  }
  return integrity;
}

/** @returns {api.Status | null} */
const status = () => Object.getOwnPropertyDescriptor(process, STATUS)?.value() ?? null;

module.exports = { Manifest, integrityOf, status };
