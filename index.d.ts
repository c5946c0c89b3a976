export type Algorithm = 'sha256' | 'sha384' | 'sha512';

/** Bytes, or text that stands for its UTF-8 bytes. */
export type Content = string | Uint8Array;

/** A URL, or an absolute path. */
export type Location = string | URL;

export interface FileOptions {
  /** An integrity string that the manifest's own bytes must match. */
  integrity?: string;
}

export interface ObjectOptions {
  /** Where the manifest is taken to be. The default is `policy.json` in the working folder. */
  url?: Location;
}

export interface TextOptions extends FileOptions, ObjectOptions {}

/** A module's rights to the environment and to the network globals. */
export interface Globals {
  /** All variables, or those of these names. A name may end in `*`. */
  env: true | string[];
  /** Whether it may use and replace `fetch`, `WebSocket` and `EventSource`. */
  fetch: boolean;
}

/** What the whole process may reach and start, as the manifest writes it. A list that is `null` limits nothing. */
export interface Outbound {
  hosts: string[] | null;
  programs: string[] | null;
  /** The field's own, or else the manifest's. */
  onerror: 'throw' | 'log' | 'exit';
}

/** A message on the diagnostics channel `policy-hook:violation`. A line of `POLICY_HOOK_LOG` has its `time` too. */
export interface Violation {
  code: string;
  kind: 'host' | 'program' | 'file' | 'dependency' | 'global' | 'binding';
  subject: string;
  package?: string;
  /** The module that asked, as a key of the manifest. */
  module?: string;
  reason?: 'changed' | 'deleted' | 'compiled' | 'denied';
  /** The hash of a file that has none in the manifest. */
  integrity?: string;
  /** What to add to an outbound list, where that is not the subject. */
  entries?: string[];
}

/** A parsed manifest. Its methods throw on a violation, whatever `onerror` says. */
export class Manifest {
  private constructor();

  static fromFile(file: string | URL, options?: FileOptions): Manifest;
  static fromText(text: Content, options?: TextOptions): Manifest;
  static fromObject(object: object, options?: ObjectOptions): Manifest;

  /** The URL against which relative keys are resolved. */
  readonly url: string;
  readonly onerror: 'throw' | 'log' | 'exit';
  /** `null` if the manifest has no such field. */
  readonly outbound: Outbound | null;

  /** Throws `ERR_MANIFEST_ASSERT_INTEGRITY` unless the manifest approves `content` at `location`. */
  assertIntegrity(location: Location, content: Content): void;

  /**
   * Returns `true` if Node may search for `specifier`, or the URL to which it is redirected.
   * Throws `ERR_MANIFEST_DEPENDENCY_MISSING` if `parent` may not load it.
   * @param conditions The default is `['node', 'require']`.
   */
  resolve(specifier: string, parent: Location, conditions?: Iterable<string>): true | string;

  /** The rights of the module at `location`, or `null` if the manifest guards no globals. */
  globalsOf(location: Location): Globals | null;
}

/** The integrity string of `content`. The default algorithm is sha256. */
export function integrityOf(content: Content, algorithm?: Algorithm): string;
