export type Algorithm = 'sha256' | 'sha384' | 'sha512';

/** Bytes, or a string, which is encoded as UTF-8. */
export type Content = string | Uint8Array;

/** A URL, or an absolute path. */
export type Location = string | URL;

export interface FileOptions {
  /** An integrity string that the manifest's own bytes must match. */
  integrity?: string;
}

export interface ObjectOptions {
  /**
   * The location against which the manifest's relative keys are resolved. The default is `policy.json` in the working
   * directory.
   */
  url?: Location;
}

export interface TextOptions extends FileOptions, ObjectOptions {}

/** What the manifest grants a module: environment variables and the network globals. */
export interface Globals {
  /** `true` for every environment variable, or a list of names. A name may end in `*`. */
  env: true | string[];
  /** True if the module may use and replace `fetch`, `WebSocket` and `EventSource`. */
  fetch: boolean;
}

/** The allowlists of hosts and programs for the whole process. `null` means that there is no limit. */
export interface Outbound {
  hosts: string[] | null;
  programs: string[] | null;
  /** The value of `outbound.onerror`, or the manifest's `onerror` if that is not set. */
  onerror: 'throw' | 'log' | 'exit';
}

/** The allowlists of paths for the whole process, as the manifest spells them. `null` means that there is no limit. */
export interface Files {
  read: string[] | null;
  write: string[] | null;
  /** True if the application may start on a machine that cannot enforce the lists. */
  optional: boolean;
}

/**
 * A message on the diagnostics channel `policy-hook:violation`. Each line of the `POLICY_HOOK_LOG` file has these
 * fields, and also `time`.
 */
export interface Violation {
  code: string;
  kind: 'host' | 'program' | 'file' | 'dependency' | 'global' | 'binding';
  subject: string;
  package?: string;
  /** The module that made the request, written as a key of the manifest. */
  module?: string;
  reason?: 'changed' | 'deleted' | 'compiled' | 'denied';
  /** The integrity string of a file for which the manifest has no hash. */
  integrity?: string;
  /** The entries to add to an outbound allowlist, if they differ from `subject`. */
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
  /** `null` if the manifest has no `outbound` field. */
  readonly outbound: Outbound | null;
  /** `null` if the manifest has no `files` field. */
  readonly files: Files | null;

  /** Throws `ERR_MANIFEST_ASSERT_INTEGRITY` unless the manifest allows the file at `location` to have this content. */
  assertIntegrity(location: Location, content: Content): void;

  /**
   * Returns `true` if Node may search for `specifier`, or the URL to which it is redirected. Throws
   * `ERR_MANIFEST_DEPENDENCY_MISSING` if `parent` may not load it.
   * @param conditions The default is `['node', 'require']`.
   */
  resolve(specifier: string, parent: Location, conditions?: Iterable<string>): true | string;

  /** Returns what the module at `location` is granted, or `null` if the manifest does not guard globals. */
  globalsOf(location: Location): Globals | null;
}

/** Returns the integrity string of `content`. The default algorithm is sha256. */
export function integrityOf(content: Content, algorithm?: Algorithm): string;

/**
 * `audit` means that violations are reported and then allowed. `partial` means that some code is exempt, as the
 * project's own files are under `generate --dev`.
 */
export type ProtectionState = 'on' | 'off' | 'audit' | 'partial';

export interface Status {
  protections: {
    /** Every file that may load has a hash. */
    hashes: ProtectionState;
    /** The manifest was built under an approvals file. */
    approvals: ProtectionState;
    /** Each package is limited to certain environment variables and network globals. */
    globals: ProtectionState;
    /** The process may connect only to the hosts on an allowlist. */
    hosts: ProtectionState;
    /** The process may start only the programs on an allowlist. */
    programs: ProtectionState;
    /** The kernel lets the process read only the paths on an allowlist. */
    read: ProtectionState;
    /** The kernel lets the process write only the paths on an allowlist. */
    write: ProtectionState;
  };
}

/** Returns the protections that are in force in the calling thread, or `null` if it is not under a policy. */
export function status(): Status | null;
