//! The values that the scan follows, and what it means to read, call or hand on each.

use oxc_allocator::Allocator;
use oxc_ast::ast::{Argument, Expression};
use oxc_semantic::NodeId;
use oxc_span::GetSpan;
use policy::builtins;

use super::constants::{Folder, Text};
use super::files;
use super::findings::{DEFAULT_EXPORT, Imported, Use};
use super::flow::Flow;

const NETWORK_GLOBALS: [&str; 3] = ["fetch", "WebSocket", "EventSource"];
const MAX_EVAL_DEPTH: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Value {
    Require,
    /// `require.resolve`, which names a file and loads none.
    Resolve,
    GetBuiltinModule,
    CreateRequire,
    /// The file's own `module`.
    Module,
    /// `module.parent`, `require.main` and the like.
    OtherModule,
    /// What `node:module` exports.
    ModuleClass,
    ModulePrototype,
    Extensions,
    Global,
    Process,
    Env,
    /// The `env` of an object that may be a `process` from another file.
    PossibleEnv,
    Report,
    Binding,
    Network(&'static str),
    Eval,
    Function,
    FunctionPrototype,
    Fs,
    /// `fs.open`, which may or may not be for writing.
    Open,
}

impl Value {
    /// The value of a name that the file does not declare.
    pub fn of_global(name: &str) -> Option<Self> {
        Some(match name {
            "global" | "globalThis" => Self::Global,
            "process" => Self::Process,
            "eval" => Self::Eval,
            "Function" => Self::Function,
            _ => return NETWORK_GLOBALS.into_iter().find(|known| *known == name).map(Self::Network),
        })
    }

    pub fn of_builtin(specifier: &str) -> Option<Self> {
        match builtins::name(specifier)? {
            "fs" | "fs/promises" => Some(Self::Fs),
            "module" => Some(Self::ModuleClass),
            "process" => Some(Self::Process),
            _ => None,
        }
    }

    pub fn is_module(self) -> bool {
        matches!(self, Self::Fs | Self::ModuleClass | Self::Process)
    }

    pub fn is_function(self) -> bool {
        use Value::{Binding, CreateRequire, Eval, Function, GetBuiltinModule, Network, Open, Require, Resolve};
        matches!(
            self,
            Open | Require | Resolve | GetBuiltinModule | CreateRequire | Binding | Network(_) | Eval | Function
        )
    }
}

impl<'a> Flow<'_, 'a> {
    pub(super) fn note(&mut self, found: Use, offset: u32) {
        self.findings.uses.entry(found).and_modify(|first| *first = offset.min(*first)).or_insert(offset);
    }

    /// Notes what reading or writing a property means, and gives its value if that is one to follow.
    pub(super) fn property(&mut self, object: Value, name: &Text, offset: u32, is_assigned: bool) -> Option<Value> {
        use Value::{
            Env, Extensions, Global, Module, ModuleClass, ModulePrototype, OtherModule, PossibleEnv, Process, Require,
        };
        let mut goes_through = |what: String| {
            self.note(Use::ModuleSystem(what), offset);
            None
        };
        match (object, if name.is_whole { name.start.as_str() } else { "" }) {
            (Env | PossibleEnv, _) => {
                self.test_for(object, name, offset);
                None
            }
            (Extensions, _) if is_assigned => goes_through("require.extensions".to_owned()),
            (
                ModuleClass,
                hook @ ("_findPath"
                | "_load"
                | "_nodeModulePaths"
                | "_resolveFilename"
                | "_resolveLookupPaths"
                | "wrap"
                | "wrapper"),
            ) if is_assigned => goes_through(format!("Module.{hook}")),
            (ModuleClass, hook @ ("register" | "registerHooks")) => goes_through(format!("module.{hook}")),
            (ModulePrototype, _) if is_assigned => goes_through("Module.prototype".to_owned()),
            (OtherModule, "require") if is_assigned => goes_through("another module's require".to_owned()),
            (OtherModule, part @ ("children" | "exports")) => goes_through(format!("another module's {part}")),
            (Require, "cache") | (ModuleClass, "_cache") => goes_through("require.cache".to_owned()),

            (Require, "extensions") | (ModuleClass, "_extensions") => Some(Extensions),
            (Require, "main") | (Process, "mainModule") | (Module | OtherModule, "parent") => Some(OtherModule),
            (Require, "resolve") => Some(Value::Resolve),
            (Module | OtherModule | ModulePrototype, "require") | (ModuleClass, "_load") => Some(Require),
            (Module | OtherModule | ModulePrototype, "constructor") | (ModuleClass, "Module" | "default") => {
                Some(ModuleClass)
            }
            (Module | OtherModule, "__proto__") | (ModuleClass, "prototype") => Some(ModulePrototype),
            (ModuleClass, "createRequire") => Some(Value::CreateRequire),
            (Process, "default") => Some(Process),
            (Process, "env") => Some(Env),
            (Process, "report") => Some(Value::Report),
            (Process, "getBuiltinModule") => Some(Value::GetBuiltinModule),
            (Process, "binding" | "_linkedBinding") => Some(Value::Binding),
            (Value::Report, "getReport") => {
                let reads_variables = self.tree.0.source_text().contains("environmentVariables");
                self.note(if reads_variables { Use::Env("*".to_owned()) } else { Use::Report }, offset);
                None
            }
            (Value::Fs, "default" | "promises") => Some(Value::Fs),
            (Value::Fs, "open" | "openSync") if !is_assigned => Some(Value::Open),
            (Value::Fs, method) => {
                if files::is_writer(method) || !name.is_whole {
                    self.note(Use::FsWrite, offset);
                }
                None
            }
            (Value::Function, "prototype" | "__proto__") => Some(Value::FunctionPrototype),
            (Value::FunctionPrototype, "constructor") => Some(Value::Function),
            (function, "constructor") if function.is_function() => Some(Value::Function),
            (Process, "execve") => {
                self.note(Use::Execve, offset);
                self.note(Use::Env("*".to_owned()), offset);
                None
            }
            (Process, "loadEnvFile") | (Value::Report, "writeReport") => {
                self.note(Use::Env("*".to_owned()), offset);
                None
            }
            (Global, name) => Value::of_global(name),
            _ => None,
        }
    }

    /// Asking whether a variable is set is a use of it.
    pub(super) fn test_for(&mut self, object: Value, name: &Text, offset: u32) {
        // A star in a name must not become a pattern. Only the narrowest prefix can stand for it.
        let (start, has_star) =
            name.start.split_once('*').map_or((name.start.as_str(), false), |(start, _)| (start, true));
        let variable = Use::Env([start, if name.is_whole && !has_star { "" } else { "*" }].concat());
        if object == Value::Env && !(name.is_whole && name.start.is_empty()) {
            self.note(variable, offset);
        } else if object == Value::PossibleEnv && start.len() > 1 && !start.contains(char::is_lowercase) {
            self.findings.possible_uses.entry(variable).or_insert(offset);
        }
    }

    pub(super) fn replace(&mut self, value: Value, offset: u32) {
        if matches!(value, Value::Env | Value::Network(_)) {
            self.escape(value, None, offset);
        }
    }

    /// The value goes where it cannot be followed, perhaps under `name`.
    pub(super) fn escape(&mut self, value: Value, name: Option<String>, offset: u32) {
        match value {
            Value::Require | Value::CreateRequire => {
                (self.findings.computes, self.findings.computes_any) = (true, true);
                self.findings.require_names.extend(name);
            }
            Value::GetBuiltinModule => self.findings.require_names.extend(name),
            Value::Env => self.note(Use::Env("*".to_owned()), offset),
            Value::Network(global) => self.note(Use::NetworkGlobal(global), offset),
            Value::Fs => self.findings.hands_on_fs = true,
            Value::Open => self.note(Use::FsWrite, offset),
            Value::Eval => self.note(Use::Evaluation("eval"), offset),
            Value::ModulePrototype => self.note(Use::ModuleSystem("Module.prototype".to_owned()), offset),
            Value::Process | Value::Global => self.findings.hands_on_process = true,
            _ => {}
        }
    }

    pub(super) fn call(&mut self, node: NodeId, callee: Value, arguments: &'a [Argument<'a>]) {
        let offset = self.tree.kind(node).span().start;
        let first = arguments.first().and_then(Argument::as_expression);
        match (callee, first) {
            (Value::Require, Some(specifier)) => self.load(node, specifier, true),
            (Value::Resolve | Value::GetBuiltinModule, Some(specifier)) => self.load(node, specifier, false),
            (Value::Require, None) if !arguments.is_empty() => self.escape(callee, None, offset),
            (Value::CreateRequire, _) => {
                // In another file's name, it may have to load what that file does not name.
                let source = first.map_or("", |base| base.span().source_text(self.tree.0.source_text()));
                self.findings.computes |= !matches!(source, "__filename" | "import.meta.url" | "import.meta.filename");
                self.findings.creates_require = true;
                self.start(node, Value::Require);
            }
            (Value::Binding, Some(name)) => {
                for name in self.texts(name).into_iter().filter(|name| name.is_whole) {
                    self.note(Use::Binding(name.start), offset);
                }
            }
            (Value::Open, _) if self.opens_for_writing(arguments) => self.note(Use::FsWrite, offset),
            (Value::Network(_), _) => self.escape(callee, None, offset),
            (Value::Eval, Some(_)) => self.evaluate(node, callee, &arguments[..1]),
            (Value::Eval | Value::Function, _) if !arguments.is_empty() => self.evaluate(node, callee, arguments),
            _ => {}
        }
    }

    /// `loads` says that a specifier which cannot be worked out needs a grant of its own.
    pub(super) fn load(&mut self, node: NodeId, specifier: &'a Expression<'a>, loads: bool) {
        let mut folder = Folder::new(self.tree);
        for Text { start, is_whole } in folder.texts(specifier).into_iter().flat_map(with_slashes) {
            if is_whole {
                if let Some(value) = Value::of_builtin(&start) {
                    self.start(node, value);
                }
                self.note_import(node, &start);
                self.start_imported(node, &start);
                self.findings
                    .specifiers
                    .entry(start)
                    .and_modify(|first| *first = specifier.span().start.min(*first))
                    .or_insert(specifier.span().start);
            } else {
                self.findings.computes |= loads;
                self.findings.computes_any |= loads && !start.contains('/');
                self.findings.prefixes.extend(start.contains('/').then_some(start));
            }
        }
        self.findings.require_names.extend(folder.supplied_through);
    }

    /// Remembers the names that hold a module's exports, in case one of them turns out to be a way to `require`.
    fn note_import(&mut self, node: NodeId, specifier: &str) {
        if builtins::name(specifier).is_some() {
            return;
        }
        let (member, kind) = self.tree.parent(node);
        let named = match kind.as_static_member_expression() {
            Some(access) => self.tree.name_of_holder(member).map(|name| (name, access.property.name.to_string())),
            None => self.tree.name_of_holder(node).map(|name| (name, DEFAULT_EXPORT.to_owned())),
        };
        self.findings.imported_names.extend(named.map(|(name, export)| (name, specifier.to_owned(), export)));
    }

    fn evaluate(&mut self, node: NodeId, callee: Value, arguments: &'a [Argument<'a>]) {
        let offset = self.tree.kind(node).span().start;
        let mut is_literal = self.depth < MAX_EVAL_DEPTH;
        for (at, argument) in arguments.iter().enumerate() {
            let texts = argument.as_expression().map(|code| self.texts(code)).unwrap_or_default();
            is_literal &= !texts.is_empty() && texts.iter().all(|text| text.is_whole);
            for Text { start: code, .. } in texts.iter().filter(|_| is_literal && at + 1 == arguments.len()) {
                let result = code.trim().trim_start_matches("return ").trim_end_matches(';').trim();
                let value = match result {
                    "this" => Some(Value::Global),
                    "require" => Some(Value::Require),
                    _ => Value::of_global(result),
                };
                match value {
                    Some(value) if callee == Value::Eval => self.start(node, value),
                    Some(value) => self.start_function(node, value),
                    None => self.findings.absorb(
                        super::scan_text(
                            &format!("return (async () => {{{code}\n}})"),
                            ".js",
                            &Allocator::default(),
                            self.depth + 1,
                            &Imported::new(),
                        ),
                        offset,
                    ),
                }
            }
        }
        if !is_literal {
            self.note(Use::Evaluation(if callee == Value::Eval { "eval" } else { "Function" }), offset);
            // Such text may load anything, and packages spell `require` so to hide it from bundlers.
            let source = self.tree.kind(node).span().source_text(self.tree.0.source_text());
            if source.contains("quire") || source.contains("import") {
                self.escape(Value::Require, None, offset);
                if callee == Value::Eval {
                    self.start(node, Value::Require);
                }
            }
        }
    }
}

/// Windows reads a backslash as a slash, and a manifest is for every platform. Elsewhere it can be part of a name.
fn with_slashes(text: Text) -> impl Iterator<Item = Text> {
    let is_path = text.start.contains('\\') && !text.start.contains(':');
    let slashed = is_path.then(|| Text { start: text.start.replace('\\', "/"), is_whole: text.is_whole });
    let is_for_windows = text.start.starts_with(".\\") || text.start.starts_with("..\\");
    slashed.into_iter().chain((!is_for_windows).then_some(text))
}
