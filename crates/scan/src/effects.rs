//! The values that the scan tracks, and the finding that each use of them produces.
//!
//! [`Flow`] works out where a value goes, and calls this module when the value is used in one of three ways: a property
//! of it is accessed, it is called, or it escapes to code that the scan cannot follow.

use oxc_allocator::Allocator;
use oxc_ast::ast::{Argument, Expression};
use oxc_semantic::NodeId;
use oxc_span::GetSpan;
use policy::builtins;

use super::constants::{StringEvaluator, Text};
use super::files;
use super::findings::{DEFAULT_EXPORT, Imported, Use};
use super::flow::Flow;

const NETWORK_GLOBALS: [&str; 3] = ["fetch", "WebSocket", "EventSource"];
/// How many nested levels of constant `eval` text are scanned. Deeper text is reported as an evaluation.
const MAX_EVAL_DEPTH: u8 = 2;

/// A value that the scan tracks through a file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Value {
    Require,
    /// `require.resolve`, which finds a file but does not load it.
    Resolve,
    GetBuiltinModule,
    CreateRequire,
    /// The file's own `module`, or one that it makes with `new Module()`.
    Module,
    /// Another file's module object, such as `module.parent` or `require.main`.
    OtherModule,
    /// The `Module` class, which `node:module` exports.
    ModuleClass,
    ModulePrototype,
    /// A module's `_compile`, which runs the text that it is given.
    Compile,
    /// `require.extensions`.
    Extensions,
    /// `globalThis` or `global`.
    Global,
    Process,
    Env,
    /// The `env` of an object that may be a `process` from another file.
    PossibleEnv,
    /// `process.report`.
    Report,
    /// `process.binding` or `process._linkedBinding`.
    Binding,
    Network(&'static str),
    Eval,
    Function,
    FunctionPrototype,
    Fs,
    /// `fs.open`, whose flags decide whether it writes.
    Open,
    /// What `fs.open` gives for a file that it only reads.
    FileHandle,
}

impl Value {
    /// The tracked value of the global variable `name`, if it has one.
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

    /// True if the value is what a builtin module exports.
    pub fn is_module(self) -> bool {
        matches!(self, Self::Fs | Self::ModuleClass | Self::Process)
    }

    pub fn is_function(self) -> bool {
        use Value::{
            Binding, Compile, CreateRequire, Eval, Function, GetBuiltinModule, Network, Open, Require, Resolve,
        };
        matches!(
            self,
            Open | Require
                | Resolve
                | GetBuiltinModule
                | CreateRequire
                | Binding
                | Network(_)
                | Eval
                | Function
                | Compile
        )
    }
}

impl<'a> Flow<'_, 'a> {
    /// Records a use, keeping the earliest offset at which it appears.
    pub(super) fn note(&mut self, found: Use, offset: u32) {
        self.findings.uses.entry(found).and_modify(|first| *first = offset.min(*first)).or_insert(offset);
    }

    /// Records the effect of reading or assigning a property of `object`. Returns the property's value if that is
    /// tracked too.
    pub(super) fn property(&mut self, object: Value, name: &Text, offset: u32, is_assigned: bool) -> Option<Value> {
        use Value::{
            Env, Extensions, Global, Module, ModuleClass, ModulePrototype, OtherModule, PossibleEnv, Process, Require,
        };
        let mut note_module_system = |what: String| {
            self.note(Use::ModuleSystem(what), offset);
            None
        };
        match (object, if name.is_complete { name.start.as_str() } else { "" }) {
            (Env | PossibleEnv, _) => {
                self.note_variable(object, name, offset);
                None
            }
            (Extensions, _) if is_assigned => note_module_system("require.extensions".to_owned()),
            (
                ModuleClass,
                hook @ ("_findPath"
                | "_load"
                | "_nodeModulePaths"
                | "_resolveFilename"
                | "_resolveLookupPaths"
                | "wrap"
                | "wrapper"),
            ) if is_assigned => note_module_system(format!("Module.{hook}")),
            (ModuleClass, "") if is_assigned => note_module_system("a computed property of Module".to_owned()),
            (ModuleClass, hook @ ("register" | "registerHooks")) => note_module_system(format!("module.{hook}")),
            (ModulePrototype, _) if is_assigned => note_module_system("Module.prototype".to_owned()),
            (OtherModule, "require") if is_assigned => note_module_system("another module's require".to_owned()),
            (OtherModule, part @ ("children" | "exports")) => note_module_system(format!("another module's {part}")),
            (Require, "cache") | (ModuleClass, "_cache") => note_module_system("require.cache".to_owned()),

            (Require, "extensions") | (ModuleClass, "_extensions") => Some(Extensions),
            (Require, "main") | (Process, "mainModule") | (Module | OtherModule, "parent") => Some(OtherModule),
            (Module | OtherModule | ModulePrototype, "_compile") if !is_assigned => Some(Value::Compile),
            (Require, "resolve") => Some(Value::Resolve),
            (Module | OtherModule | ModulePrototype, "require") | (ModuleClass, "_load") => Some(Require),
            (Module | OtherModule | ModulePrototype, "constructor") | (ModuleClass, "Module" | "default") => {
                Some(ModuleClass)
            }
            (Module | OtherModule, "__proto__") | (ModuleClass, "prototype") => Some(ModulePrototype),
            (ModuleClass, "createRequire") => Some(Value::CreateRequire),
            (Process, "default") => Some(Process),
            (Process, "env") => Some(Env),
            // `process[name]` may be the environment, but is more often a stream.
            (Process, "") => {
                self.findings.process_escapes = true;
                Some(PossibleEnv)
            }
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
                if files::is_writer(method) || !name.is_complete {
                    self.note(Use::FsWrite, offset);
                }
                None
            }
            (Value::FileHandle, method) if files::changes_metadata(method) => {
                self.note(Use::FsWrite, offset);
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

    /// Records a use of the environment variable `name`, if `object` is the environment. Testing whether a variable is
    /// set counts as a use.
    pub(super) fn note_variable(&mut self, object: Value, name: &Text, offset: u32) {
        // The manifest cannot express a literal `*` in a name, so such a name is cut at the star and becomes a prefix.
        let (start, has_star) =
            name.start.split_once('*').map_or((name.start.as_str(), false), |(start, _)| (start, true));
        let variable = Use::Env([start, if name.is_complete && !has_star { "" } else { "*" }].concat());
        if object == Value::Env && !(name.is_complete && name.start.is_empty()) {
            self.note(variable, offset);
        } else if object == Value::PossibleEnv && start.len() > 1 && !start.contains(char::is_lowercase) {
            self.findings.possible_uses.entry(variable).or_insert(offset);
        }
    }

    /// Records an assignment to a tracked value. Replacing `process.env` or `fetch` counts as using all of it.
    pub(super) fn replace(&mut self, value: Value, offset: u32) {
        if matches!(value, Value::Env | Value::Network(_)) {
            self.escape(value, None, offset);
        } else if value == Value::Extensions {
            self.note(Use::ModuleSystem("require.extensions".to_owned()), offset);
        }
    }

    /// Records the effect of `Object.assign(target, ...sources)` on a part of the module loader.
    pub(super) fn assign_all(&mut self, target: Value, sources: &'a [Argument<'a>], offset: u32) {
        if !matches!(target, Value::Extensions | Value::ModuleClass | Value::OtherModule) {
            return;
        }
        for source in sources {
            let keys = match source {
                Argument::ObjectExpression(literal) => {
                    literal.properties.iter().map(|property| property.as_property()?.key.static_name()).collect()
                }
                _ => vec![None],
            };
            for key in keys {
                let name = Text { is_complete: key.is_some(), start: key.unwrap_or_default().into_owned() };
                if let Some(value) = self.property(target, &name, offset, true) {
                    self.replace(value, offset);
                }
            }
        }
    }

    /// Records that `value` goes where the scan cannot follow it, so that any use of it has to be assumed. `name` is
    /// the property or export that receives it, if there is one.
    pub(super) fn escape(&mut self, value: Value, name: Option<String>, offset: u32) {
        match value {
            Value::Require | Value::CreateRequire => {
                (self.findings.computes, self.findings.computes_any) = (true, true);
                self.findings.require_names.extend(name);
            }
            Value::GetBuiltinModule => self.findings.require_names.extend(name),
            Value::Env => self.note(Use::Env("*".to_owned()), offset),
            Value::Network(global) => self.note(Use::NetworkGlobal(global), offset),
            Value::Fs => self.findings.fs_escapes = true,
            Value::Open => self.note(Use::FsWrite, offset),
            Value::Eval => self.note(Use::Evaluation("eval"), offset),
            Value::Compile => self.note(Use::Evaluation("module._compile"), offset),
            Value::ModulePrototype => self.note(Use::ModuleSystem("Module.prototype".to_owned()), offset),
            Value::Process | Value::Global => self.findings.process_escapes = true,
            _ => {}
        }
    }

    /// Records the effect of the call at `node`, whose callee is a tracked value.
    pub(super) fn call(&mut self, node: NodeId, callee: Value, arguments: &'a [Argument<'a>]) {
        let offset = self.tree.kind(node).span().start;
        let first = arguments.first().and_then(Argument::as_expression);
        match (callee, first) {
            (Value::Require, Some(specifier)) => self.load(node, specifier, true),
            (Value::Resolve | Value::GetBuiltinModule, Some(specifier)) => self.load(node, specifier, false),
            (Value::Require, None) if !arguments.is_empty() => self.escape(callee, None, offset),
            (Value::CreateRequire, _) => {
                // A `require` made for another location is usually there to load modules that this file does not name.
                let source = first.map_or("", |base| base.span().source_text(self.tree.0.source_text()));
                self.findings.computes |= !matches!(source, "__filename" | "import.meta.url" | "import.meta.filename");
                self.findings.creates_require = true;
                self.start(node, Value::Require);
            }
            (Value::Binding, Some(name)) => {
                for name in self.texts(name).into_iter().filter(|name| name.is_complete) {
                    self.note(Use::Binding(name.start), offset);
                }
            }
            (Value::Open, _) if self.opens_for_writing(arguments) => self.note(Use::FsWrite, offset),
            (Value::Open, _) => self.start(node, Value::FileHandle),
            (Value::ModuleClass, _) => self.start(node, Value::Module),
            (Value::Network(_), _) | (Value::Compile, None) => self.escape(callee, None, offset),
            (Value::Eval | Value::Compile, Some(_)) => self.evaluate(node, callee, &arguments[..1]),
            (Value::Eval | Value::Function, _) if !arguments.is_empty() => self.evaluate(node, callee, arguments),
            _ => {}
        }
    }

    /// Records the specifiers that an expression can be. `loads` is false for `require.resolve` and `getBuiltinModule`,
    /// where a computed specifier does not make the file count as loading unknown files.
    pub(super) fn load(&mut self, node: NodeId, specifier: &'a Expression<'a>, loads: bool) {
        let mut evaluator = StringEvaluator::new(self.tree);
        for Text { start, is_complete } in evaluator.texts(specifier).into_iter().flat_map(with_slashes) {
            if is_complete {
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
        self.findings.require_names.extend(evaluator.supplying_functions);
    }

    /// Records the variable that receives an import, in case the import turns out to be a wrapper of `require`.
    fn note_import(&mut self, node: NodeId, specifier: &str) {
        if builtins::name(specifier).is_some() {
            return self.builtin_loads.push((node, specifier.to_owned()));
        }
        let (member, kind) = self.tree.parent(node);
        let named = match kind.as_static_member_expression() {
            Some(access) => self.tree.stored_name(member).map(|name| (name, access.property.name.to_string())),
            None => self.tree.stored_name(node).map(|name| (name, DEFAULT_EXPORT.to_owned())),
        };
        self.findings.imported_names.extend(named.map(|(name, export)| (name, specifier.to_owned(), export)));
    }

    /// Handles a call of `eval`, `Function` or `_compile`. Constant text is scanned as code, and any other text is reported.
    fn evaluate(&mut self, node: NodeId, callee: Value, arguments: &'a [Argument<'a>]) {
        let offset = self.tree.kind(node).span().start;
        let constant = |argument: &'a Argument<'a>| {
            let texts = self.texts(argument.as_expression()?);
            (!texts.is_empty() && texts.iter().all(|text| text.is_complete)).then_some(texts)
        };
        let constants: Option<Vec<_>> = arguments.iter().map(constant).collect();
        let parts = constants.as_deref().and_then(<[_]>::split_last).filter(|_| self.depth < MAX_EVAL_DEPTH);
        if let Some((bodies, parameters)) = parts.and_then(|(last, rest)| Some((last, parameter_list(rest)?))) {
            for Text { start: code, .. } in bodies {
                let value = match code.trim().trim_start_matches("return ").trim_end_matches(';').trim() {
                    "this" => Some(Value::Global),
                    "require" => Some(Value::Require),
                    result => Value::of_global(result),
                };
                match value {
                    Some(value) if callee == Value::Function => self.start_function(node, value),
                    Some(value) => self.start(node, value),
                    None => self.scan_evaluated(&format!("return (async () => {{{code}\n}})"), offset),
                }
            }
            // A parameter's default value and a computed key are code too.
            if parameters.contains(['=', '[']) {
                self.scan_evaluated(&format!("(function ({parameters}\n) {{}})"), offset);
            }
        } else {
            let name = match callee {
                Value::Eval => "eval",
                Value::Compile => "module._compile",
                _ => "Function",
            };
            self.note(Use::Evaluation(name), offset);
            // Packages hide `require` from bundlers with code such as `eval('quire'.replace(/^/, 're'))`.
            let source = self.tree.kind(node).span().source_text(self.tree.0.source_text());
            if source.contains("quire") || source.contains("import") {
                self.escape(Value::Require, None, offset);
                if callee == Value::Eval {
                    self.start(node, Value::Require);
                }
            }
        }
    }

    fn scan_evaluated(&mut self, code: &str, offset: u32) {
        let inner = super::scan_text(code, ".js", &Allocator::default(), self.depth + 1, &Imported::new());
        self.findings.add_evaluated(inner, offset);
    }
}

/// The parameters that `Function` makes of all its arguments but the last. Returns `None` if one of them has several
/// possible values that are not plain names, since the combinations are not tried.
fn parameter_list(arguments: &[Vec<Text>]) -> Option<String> {
    let is_name = |text: &Text| text.start.chars().all(|it| it.is_alphanumeric() || "_$, ".contains(it));
    let only_value =
        |texts: &Vec<Text>| (texts.len() == 1 || texts.iter().all(is_name)).then(|| texts[0].start.clone());
    Some(arguments.iter().map(only_value).collect::<Option<Vec<_>>>()?.join(","))
}

/// The spellings of a specifier that contains backslashes. One manifest serves every platform, and a backslash is a
/// separator on Windows but part of the file name elsewhere.
fn with_slashes(text: Text) -> impl Iterator<Item = Text> {
    let is_path = text.start.contains('\\') && !text.start.contains(':');
    let slashed = is_path.then(|| Text { start: text.start.replace('\\', "/"), is_complete: text.is_complete });
    let is_for_windows = text.start.starts_with(".\\") || text.start.starts_with("..\\");
    slashed.into_iter().chain((!is_for_windows).then_some(text))
}
