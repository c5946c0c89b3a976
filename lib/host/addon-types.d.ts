// The types of the two addons' exports. Rust's `None` arrives as `null`. Each call is documented in full on the
// matching method of `Enforcer` in crates/enforce.
//
// A "script" is the name that a stack frame gives for its code: a path, a URL or `node:NAME`.

/** JSON text of a `T`. */
export type Json<T> = string & { readonly of?: T };
/** The path or URL of the module that makes a request. */
type Parent = string | undefined;
/** Items joined with NUL, which is cheaper to pass than an array. */
type List = string;
/** Returns the value of `NODE_OPTIONS` in the text of an env file. */
type ParseEnvFile = (text: string) => string | undefined;

/**
 * A use of a guarded global. With `read` and `write`, the subject is the name of an environment variable. With `whole`
 * (the whole environment) and `network`, the subject describes the action for the error message.
 */
export type Access = 'read' | 'write' | 'whole' | 'network';

/** The directory of this package, and the values of the `POLICY_HOOK_` environment variables. */
export interface PolicyOptions {
  home: string;
  manifest?: string;
  pin?: string;
  launchers?: string;
  inherited?: string;
  journal?: string;
  learnsOutbound: boolean;
  firstStart?: string;
  learnsFiles: boolean;
  files?: string;
  log?: string;
  cache?: string;
  hasWarnedOfCache: boolean;
  warm?: string;
  allowsUntestedNode: boolean;
  isCommand: boolean;
}

/** What the shim tells the enforcer about the current thread and its Node. */
export interface ThreadFacts {
  isSupported: boolean;
  missingHook?: string;
  version: number[];
  isMainThread: boolean;
  execPath: string;
  execArgv: string[];
  scriptArgv: string[];
  nodeOptions?: string;
  plainNodeOptions?: string;
  flagsFromVariables: string[];
  requiresModules: boolean;
  stripsTypes: boolean;
  workerData: unknown;
  firstPreload?: string;
  conditions?: string[];
  hasPermissionModel: boolean;
  hasWebWorkers: boolean;
  hasCompileCache: boolean;
}

/** What the enforcer tells the shim once the manifest has been read. */
export interface Started {
  /** The environment variables to set. `null` deletes one. */
  env: [name: string, value: string | null][];
  execArgv: string[];
  /** The values of `--import` and `--loader`, with `''` for this package. */
  imports: string[];
  loaders: string[];
  hasEntryFile: boolean;
  runsTests: boolean;
  collectsCoverage: boolean;
  mocksModules: boolean;
  /** True if a flag lets `import.meta.resolve` take a parent URL. */
  resolvesForOthers: boolean;
  /** True if this process is a Node program outside the project, such as npm or pm2, that starts the application. */
  isLauncher: boolean;
  guardsGlobals: boolean;
  limitsHosts: boolean;
  limitsOutbound: boolean;
  limitsFiles: boolean;
  hasCache: boolean;
  isWarming: boolean;
}

export interface WorkerRequest {
  execArgv?: string[];
  hasOwnEnv: boolean;
  sharesEnv: boolean;
  nodeOptions?: string;
  caller: string;
  /** The messages of the errors with which Node rejected earlier plans for this worker. */
  rejections: string[];
}

export interface WorkerPlan {
  execArgv: string[] | null;
  nodeOptions: string | null;
  workerData: object;
}

export interface ChildRequest {
  file: string;
  args: string[];
  envPairs: string[];
  cwd?: string;
  execArgvLength?: number;
  testContext?: string;
}

export interface ChildPlan {
  args: string[];
  envPairs: string[];
}

export interface HostRequest {
  action: 'connect' | 'connectToSocket' | 'lookup' | 'query' | 'useDnsServer';
  host: string;
  port?: number;
  name?: string;
  isForServer?: boolean;
  caller: string;
}

export interface StartRequest {
  file: string;
  args: string[];
  envPairs?: string[];
  cwd?: string;
  /** True if a diagnostics channel subscriber could change the arguments or the environment after the check. */
  isExposed: boolean;
  caller: string;
}

export interface Enforcer {
  /** True while the manifest is still being read. */
  isPreparing(): boolean;
  /** Starts to read the manifest on another thread. */
  prepare(options: PolicyOptions): void;
  /** Waits for the manifest. Returns `null` if this thread is already under the policy. */
  start(facts: Json<ThreadFacts>, parseEnvFile: ParseEnvFile): Json<Started> | null;
  publishWith(publish: (violation: Json<object>) => void): void;
  /** Called in a loader thread, so that its violations are published in the main thread too. */
  sendViolations(): void;
  /** Called in the main thread, to publish the violations of loader threads. */
  receiveViolations(): void;
  /** Records that another tool has module hooks. */
  noteHooks(): void;
  /** Returns the protections that are in force in this thread. */
  status(followsOtherCode: boolean): Json<import('../../index').Status>;

  // Dependency rules. Each call throws if the load is refused. A string result is the target of a redirect.
  /** Returns `true` to load the specifier as it is, and `false` if it must be called again with `caller`. */
  checkRequire(specifier: string, parent: Parent, caller?: string): string | boolean;
  checkImport(specifier: string, parent: Parent, conditions: List): string | null;
  checkResolved(
    specifier: string,
    parent: Parent,
    conditions: List | undefined,
    resolved: string,
    willImport?: boolean,
  ): string | null;
  checkBuiltin(specifier: string, caller: string): string | null;
  checkBinding(method: string, name: string, caller: string): void;

  // Identifying the caller. The first three calls search the source text of `script`.
  /** True if the script mentions `name`. */
  names(script: string, name: string): boolean;
  /** True if the script uses `name` as a value, and does not only call it or read its properties. */
  passesOn(script: string, name: string): boolean;
  /** True if the script may give its `require` function to other code. */
  handsOverRequire(script: string): boolean;
  scriptsOnStack(count: number): Json<string[] | null>;
  /** True if the script never stores or passes `process.env`, as far as its text shows. */
  usesEnvOnlyInPlace(script: string): boolean;
  /** Returns a getter that gives `table[script]` for the script that reads it, or else calls `fallback`. */
  createScriptGetter(table: object, fallback: () => unknown): (() => unknown) | null;
  /** Under `--dev`, the file of the development server that evaluated code with this origin. */
  devServerBehind(origin: string): string | null;

  // The guard on globals. `allowsGlobal` only answers, while `checkGlobal` also reports a violation.
  rightsOf(script: string): { hasWholeEnv: boolean; hasNetwork: boolean; listsOwnVariables: boolean };
  allowsGlobal(script: string, access: Access, subject: string): boolean;
  checkGlobal(
    scripts: Json<{ holder: string; user: string; belowNode: string; name: string; isThroughSpy: boolean }>,
    access: Access,
    subject: string,
  ): boolean;
  processTypeFor(parent: string, resolved: string): string | null;
  refuseImportType(type: string, parent: string): never;
  noteSuppliedCommonjs(url: string): void;

  // Resolution. A result of `null` leaves the search to Node.
  resolveRequire(
    specifier: string,
    parent: Parent,
    folders: List,
    extensions: List,
    isMain: boolean,
    isHooked: boolean,
  ): string | null;
  resolveImport(specifier: string, parent: Parent, conditions: List, isHooked: boolean): string | null;

  // Reading a module's verified source. If the source is `null`, read the file through Node and call again with the
  // bytes.
  readRequired(name: string, bytes?: Uint8Array): { format: string | null; source: string | null };
  readImported(
    url: string,
    bytes: Uint8Array | undefined,
    hasFormat: boolean,
    asBytes: boolean,
  ): string | Uint8Array | null;

  // Verifying a file or text that Node or another tool reads or compiles.
  verifyEntry(entry: string): void;
  /** Returns true if the file is on disk. */
  verifyFile(name: string): boolean;
  verifyCompiled(name: string, text: string, transformed: boolean, caller: string): void;
  verifyForJest(name: string, content: Uint8Array, runtime: string): void;
  /** Returns the absolute path to open, or `null` if the file cannot be read. */
  verifyAddon(name: string, caller: string): string | null;

  // The compile cache. `enable` turns on Node's cache in a directory, and returns the reason if that fails. The last
  // five calls are for `policy-hook warm`.
  startCache(build: string, flags: string, enable: ((folder: string) => string | undefined) | null): boolean;
  closeCache(forGood: boolean): void;
  warnOfCache(cause: string): void;
  loadedModules(orUnreported: boolean): Json<{ url: string; name: string; isEsModule: boolean | null }[]>;
  loadedSource(url: string, isEsModule: boolean): string;
  takeCachedCode(url?: string): void;
  holdSignals(report: () => void): boolean;
  setReporting(isReporting: boolean): void;

  /** Prints a note if the manifest's `files` caused the EACCES of this call. */
  explainFailedCall(call: Json<{ syscall: string; path: string; dest?: string }>): void;

  // Outbound allowlists. When an `allows` call returns false, call `refuseHost`. It throws, unless the violation is
  // only to be recorded.
  allowsAddress(address: string, port: number): boolean;
  allowsSocket(path: string): boolean;
  allowsLookup(name: string, isQuery: boolean): boolean;
  refuseHost(request: Json<HostRequest>): void;
  /** Returns the key that `noteAddresses` needs. Only the first caller gets it, so the application cannot. */
  takeDnsKey(): object | null;
  noteAddresses(key: object | null, name: string, addresses: List): void;
  /** Looks a listed name up again, and records what the system answers. It blocks. */
  noteSystemAddresses(name: string): void;
  noteFreePort(port: number): void;

  // Planning the arguments and environment with which a program, worker or child process starts.
  planStart(request: Json<StartRequest>, parseEnvFile: ParseEnvFile): Json<ChildPlan & { file: string | null }>;
  planWorker(request: Json<WorkerRequest>): Json<WorkerPlan>;
  planChild(request: Json<ChildRequest>, parseEnvFile: ParseEnvFile): Json<ChildPlan | null>;
  /** Returns the value of `POLICY_HOOK_INHERITED` for child processes. */
  inheritance(): string;
}

export type ManifestHandle = { readonly brand: unique symbol };

/** The calls behind `policy-hook/api`. */
export interface Library {
  parseManifest(bytes: Uint8Array, url: string, pin?: string): ManifestHandle;
  loadManifest(file: string, pin?: string): ManifestHandle;
  manifestUrl(manifest: ManifestHandle): string;
  manifestOnError(manifest: ManifestHandle): 'throw' | 'log' | 'exit';
  manifestOutbound(manifest: ManifestHandle): string;
  manifestFiles(manifest: ManifestHandle): string;
  assertIntegrity(manifest: ManifestHandle, url: string, bytes: Uint8Array): void;
  resolveDependency(manifest: ManifestHandle, specifier: string, parent: string, conditions: string[]): string | null;
  globalsOf(manifest: ManifestHandle, url: string): string;
  integrityOf(bytes: Uint8Array, algorithm: string): string | null;
}

export interface Addons {
  enforce: Enforcer & Library;
  command: {
    main(
      args: string[],
      node: string,
      version: number[],
      home: string,
      requiresModules: boolean,
      parseEnvFile: ParseEnvFile,
    ): number;
  };
}
