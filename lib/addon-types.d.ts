// The addons' exports. `null` is Rust's `None`.

export interface PolicyOptions {
  home: string;
  manifest?: string;
  pin?: string;
  inherited?: string;
  journal?: string;
}

export interface ThreadOptions {
  nodeOptions: string;
  execArgv: string[];
  preserveSymlinks: boolean;
  requiresModules: boolean;
  evalOwner?: string;
}

export interface Started {
  manifestPath: string;
  isChild: boolean;
  /** The values of `--import` and `--loader`, with `''` for this package. */
  imports: string[];
  loaders: string[];
  altersResolution: boolean;
  evaluates: boolean;
  runsTests: boolean;
}

export type ManifestHandle = { readonly brand: unique symbol };
type Parent = string | undefined;

export interface Enforce {
  prepare(options: PolicyOptions): void;
  start(options: ThreadOptions): Started | null;
  commandLine(): string[];
  warnOnce(message: string): void;
  deny(reason: string): never;
  bequest(): string;
  ownerOf(frame: string): string;
  leadOptions(words: readonly string[]): string[];
  leadNodeOptions(text: string): string;
  withoutRejected(words: string[], complaint: string): string[];
  childEnvironment(pairs: string[]): string[];

  noteHooks(): void;
  plainlyAllows(specifier: string, parent: string): boolean;
  admitRequire(specifier: string, parent: Parent, actor: string): string | null;
  admitImport(specifier: string, parent: Parent, conditions: string): string | null;
  admitAlias(specifier: string, parent: Parent, conditions: string | undefined, builtin: string): string | null;
  noteResolvedRequire(specifier: string, parent: string, file: string): void;
  resolveRequire(
    specifier: string,
    parent: Parent,
    folders: string,
    extensions: string,
    isMain: boolean,
  ): string | null;
  auditRequire(specifier: string, parent: Parent, folders: string, extensions: string, isMain: boolean): void;
  reviseRequire(specifier: string, parent: Parent, folders: string, extensions: string, chosen: string): string | null;
  resolveImport(specifier: string, parent: Parent, conditions: string): string | null;
  auditImport(specifier: string, parent: Parent, conditions: string): void;
  auditType(name: string): void;
  auditEntry(entry: string): void;
  requiredFormat(file: string, typescript: boolean): string | null;
  readModule(name: string, imported: boolean): string | Uint8Array | null;
  acceptModule(name: string, imported: boolean, bytes: Uint8Array): string | Uint8Array;
  checkFile(name: string): boolean;
  checkCompiled(name: string, text: string, transformed: boolean): void;
  checkAddon(name: string): string | null;

  parseManifest(bytes: Uint8Array, url: string, pin?: string): ManifestHandle;
  loadManifest(file: string, pin?: string): ManifestHandle;
  manifestUrl(manifest: ManifestHandle): string;
  manifestOnError(manifest: ManifestHandle): 'throw' | 'log' | 'exit';
  assertIntegrity(manifest: ManifestHandle, url: string, bytes: Uint8Array): void;
  resolveDependency(manifest: ManifestHandle, specifier: string, parent: string, conditions: string[]): string | null;
  integrityOf(bytes: Uint8Array, algorithm: string): string | null;
}

export interface Addons {
  enforce: Enforce;
  command: { main(args: string[], node: string, home: string, requiresModules: boolean): number };
}
