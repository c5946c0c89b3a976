// The addons' exports. `null` is Rust's `None`. The methods of `Enforcer` in crates/enforce say what each means.

/** JSON text of a `T`. */
export type Json<T> = string & { readonly of?: T };
type Parent = string | undefined;
/** Items joined with NUL, which is cheaper to pass than an array. */
type List = string;
/** Gives the `NODE_OPTIONS` in the text of an env file. */
type ParseEnvFile = (text: string) => string | undefined;

/** A variable's name goes with the first two, and what is being done with the others. */
export type Access = 'read' | 'write' | 'whole' | 'network';

export interface PolicyOptions {
  home: string;
  manifest?: string;
  pin?: string;
  launchers?: string;
  inherited?: string;
  journal?: string;
  learnsOutbound: boolean;
  firstStart?: string;
  log?: string;
  cache?: string;
  hasWarnedOfCache: boolean;
  warm?: string;
  allowsUntestedNode: boolean;
  isCommand: boolean;
}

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

export interface Started {
  env: [name: string, value: string | null][];
  execArgv: string[];
  /** The values of `--import` and `--loader`, with `''` for this package. */
  imports: string[];
  loaders: string[];
  hasEntryFile: boolean;
  runsTests: boolean;
  collectsCoverage: boolean;
  mocksModules: boolean;
  /** Whether `import.meta.resolve` takes a parent. */
  resolvesForOthers: boolean;
  isLauncher: boolean;
  guardsGlobals: boolean;
  limitsHosts: boolean;
  limitsOutbound: boolean;
  hasCache: boolean;
  isWarming: boolean;
}

export interface WorkerRequest {
  execArgv?: string[];
  hasOwnEnv: boolean;
  sharesEnv: boolean;
  nodeOptions?: string;
  caller: string;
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
  isExposed: boolean;
  caller: string;
}

export interface Enforcer {
  isPreparing(): boolean;
  prepare(options: PolicyOptions): void;
  start(facts: Json<ThreadFacts>, parseEnvFile: ParseEnvFile): Json<Started> | null;
  publishWith(publish: (violation: Json<object>) => void): void;
  noteHooks(): void;

  // May this module load that specifier? Each gives a redirect if there is one, and throws a refusal.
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

  // Who is calling? The first three look at a script's text.
  names(script: string, name: string): boolean;
  passesOn(script: string, name: string): boolean;
  handsOverRequire(script: string): boolean;
  scriptsOnStack(count: number): Json<string[] | null>;

  // May this script use that global?
  rightsOf(script: string): { hasWholeEnv: boolean; hasNetwork: boolean; listsOwnVariables: boolean };
  allowsGlobal(script: string, access: Access, subject: string): boolean;
  checkGlobal(
    scripts: Json<{ holder: string; user: string; belowNode: string; name: string; isThroughSpy: boolean }>,
    access: Access,
    subject: string,
  ): boolean;
  processTypeFor(parent: string, resolved: string): string | null;
  noteSuppliedCommonjs(url: string): void;

  // Where is it? `null` leaves the search to Node.
  resolveRequire(
    specifier: string,
    parent: Parent,
    folders: List,
    extensions: List,
    isMain: boolean,
    isHooked: boolean,
  ): string | null;
  resolveImport(specifier: string, parent: Parent, conditions: List, isHooked: boolean): string | null;

  // Its verified source. With `null` for the source, ask again with the bytes that Node reads.
  readRequired(name: string, bytes?: Uint8Array): { format: string | null; source: string | null };
  readImported(
    url: string,
    bytes: Uint8Array | undefined,
    hasFormat: boolean,
    asBytes: boolean,
  ): string | Uint8Array | null;

  // Is what someone else reads or compiles as approved?
  verifyEntry(entry: string): void;
  verifyFile(name: string): boolean;
  verifyCompiled(name: string, text: string, transformed: boolean, caller: string): void;
  verifyAddon(name: string, caller: string): string | null;

  // The compile cache. `enable` hands Node a folder, and gives the reason if it declines. The last five are for `warm`.
  startCache(build: string, flags: string, enable: ((folder: string) => string | undefined) | null): boolean;
  closeCache(forGood: boolean): void;
  warnOfCache(cause: string): void;
  loadedModules(orUnreported: boolean): Json<{ url: string; name: string; isEsModule: boolean | null }[]>;
  loadedSource(url: string, isEsModule: boolean): string;
  takeCachedCode(url?: string): void;
  holdSignals(report: () => void): boolean;
  setReporting(isReporting: boolean): void;

  // May the process reach that? After a no, `refuseHost` throws unless it is to go on all the same.
  allowsAddress(address: string, port: number): boolean;
  allowsSocket(path: string): boolean;
  allowsLookup(name: string, isQuery: boolean): boolean;
  refuseHost(request: Json<HostRequest>): void;
  takeDnsKey(): object | null;
  noteAddresses(key: object | null, name: string, addresses: List): void;
  noteFreePort(port: number): void;

  // How is it to be started?
  planStart(request: Json<StartRequest>, parseEnvFile: ParseEnvFile): Json<ChildPlan & { file: string | null }>;
  planWorker(request: Json<WorkerRequest>): Json<WorkerPlan>;
  planChild(request: Json<ChildRequest>, parseEnvFile: ParseEnvFile): Json<ChildPlan | null>;
  inheritance(): string;
}

export type ManifestHandle = { readonly brand: unique symbol };

/** What `policy-hook/api` calls. */
export interface Library {
  parseManifest(bytes: Uint8Array, url: string, pin?: string): ManifestHandle;
  loadManifest(file: string, pin?: string): ManifestHandle;
  manifestUrl(manifest: ManifestHandle): string;
  manifestOnError(manifest: ManifestHandle): 'throw' | 'log' | 'exit';
  manifestOutbound(manifest: ManifestHandle): string;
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
