//! The single pass over a file's syntax nodes.
//!
//! It finds the places where a tracked value enters the file (globals, imports and a few well-known properties), and
//! starts a [`Flow`] from each. It also examines every string for hosts, paths and files of secrets.

use oxc_ast::AstKind;
use oxc_ast::ast::{
    CallExpression, Expression, IdentifierReference, ImportDeclaration, ImportDeclarationSpecifier,
    StaticMemberExpression, TSModuleReference,
};
use oxc_semantic::{NodeId, Semantic};
use oxc_span::GetSpan;
use oxc_syntax::module_record::ModuleRecord;
use policy::builtins;
use policy::path;

use super::constants::{StringEvaluator, Text};
use super::effects::Value;
use super::findings::{DEFAULT_EXPORT, Findings, Imported, Use};
use super::flow::Flow;
use super::tree::{Tree, final_value, name_of_callee};
use super::{EXTENSIONS, files, hosts, obfuscation};

const MAX_PATH_LENGTH: usize = 200;
/// Diagnostics channels whose subscribers can see what every other module loads.
const MODULE_CHANNELS: [&str; 2] = ["module.require", "module.import"];
const TEST_GLOBALS: [&str; 5] = ["describe", "expect", "it", "suite", "test"];

/// Scans a parsed file. `depth` is the number of `eval` or `Function` calls that the code is nested in.
pub(super) fn in_program<'a>(
    semantic: &Semantic<'a>,
    record: &ModuleRecord<'a>,
    depth: u8,
    imported: &Imported,
) -> Findings {
    with_lines(follow(semantic, record, depth, imported).findings, semantic.source_text())
}

/// Like [`in_program`], but returns the finished analysis, whose findings still have byte offsets.
pub(super) fn follow<'s, 'a>(
    semantic: &'s Semantic<'a>,
    record: &ModuleRecord<'a>,
    depth: u8,
    imported: &'s Imported,
) -> Flow<'s, 'a> {
    let mut flow = Flow::new(Tree(semantic), depth, imported);
    for (specifier, requests) in &record.requested_modules {
        let first = requests.iter().find(|request| !request.is_type);
        flow.findings.specifiers.extend(first.map(|request| (specifier.to_string(), request.span.start)));
    }
    let (mut env_properties, mut calls) = (Vec::new(), Vec::new());
    let mut signs = obfuscation::Signs::default();
    for (node, kind) in semantic.nodes().iter_enumerated().map(|(id, node)| (id, node.kind())) {
        signs.read(semantic, node, kind);
        match kind {
            AstKind::IdentifierReference(reference) => flow.read_name(node, reference),
            AstKind::StaticMemberExpression(member) if member.property.name == "env" => {
                env_properties.push((node, member));
            }
            AstKind::StaticMemberExpression(member) => flow.read_member(node, member),
            AstKind::CallExpression(call) => {
                flow.read_joined_path(call);
                calls.extend(call.arguments.first().filter(|_| call.arguments.len() <= 2).map(|_| call));
            }
            AstKind::ImportExpression(import) => flow.load(node, &import.source, true),
            AstKind::ImportDeclaration(import) => flow.read_import(import),
            AstKind::ExportFromDeclaration(export)
                if Value::of_builtin(&export.source.value) == Some(Value::Process) =>
            {
                flow.findings.process_escapes = true;
                if export.specifiers.iter().any(|specifier| specifier.local.name() == "env") {
                    flow.escape(Value::Env, None, export.span.start);
                }
            }
            AstKind::ExportFromDeclaration(export) => {
                if Value::of_builtin(&export.source.value) == Some(Value::Fs) {
                    flow.findings.fs_escapes = true;
                    export.specifiers.iter().for_each(|specifier| {
                        flow.read_possible_writer(&specifier.local.name(), Some("fs"), export.span.start);
                    });
                }
                for specifier in &export.specifiers {
                    for tracked in flow.imported_as(&export.source.value, &specifier.local.name()) {
                        flow.hand_on(tracked, Some(&specifier.exported.name()));
                    }
                }
            }
            AstKind::ExportAllDeclaration(export) => {
                flow.findings.fs_escapes |= Value::of_builtin(&export.source.value) == Some(Value::Fs);
                flow.export_all_of(&export.source.value);
            }
            AstKind::BindingProperty(property) => {
                flow.read_possible_writer(&property.key.static_name().unwrap_or_default(), None, property.span.start);
            }
            AstKind::ImportSpecifier(named) => {
                flow.read_possible_writer(&named.imported.name(), None, named.span.start);
            }
            AstKind::TSImportEqualsDeclaration(import) if import.import_kind.is_value() => {
                if let TSModuleReference::ExternalModuleReference(module) = &import.module_reference {
                    flow.findings.specifiers.insert(module.expression.value.to_string(), import.span.start);
                    if let Some((symbol, value)) =
                        import.id.symbol_id.get().zip(Value::of_builtin(&module.expression.value))
                    {
                        flow.start_variable(symbol, value);
                    }
                }
            }
            AstKind::StringLiteral(literal) => flow.read_string(node, &literal.value, literal.span.start),
            AstKind::TemplateElement(element) => {
                flow.read_string(node, &element.value.cooked.unwrap_or(element.value.raw), element.span.start);
            }
            _ => {}
        }
    }
    flow.run();
    flow.follow_handed_on();
    // Each `x.env` that the flow has not reached may still be `process.env`, if `x` came from another file.
    for (node, member) in env_properties {
        if !flow.has_value(node, Value::Env) {
            // `x.process.env` is taken for the real environment, whatever `x` is.
            let is_handed_process =
                matches!(&member.object, Expression::StaticMemberExpression(inner) if inner.property.name == "process");
            flow.start(node, if is_handed_process { Value::Env } else { Value::PossibleEnv });
        }
    }
    flow.run();
    for call in calls {
        flow.read_builtin_call(call);
    }
    if let Some(offset) = signs.find(semantic) {
        flow.note(Use::Obfuscation, offset);
    }
    flow
}

/// Scans a JSON file. It can hold a host for the code that loads it. In the project's own files, it can also hold the
/// path of a script, as a tool's configuration does.
pub(super) fn in_json(file: &str, text: &str) -> Findings {
    let mut findings = Findings::default();
    let name = path::name_of(file);
    if name == "package.json" || name.contains("-lock") || name.contains("shrinkwrap") {
        return findings;
    }
    let is_own = !path::passes_through(file, "node_modules");
    let mut offset = 0;
    for piece in text.split('"').take_while(|_| is_own || text.len() < super::MAX_BYTES) {
        if !piece.contains(' ') && piece.contains('/') {
            for host in hosts::in_text(piece, false) {
                findings.uses.entry(Use::Host(host)).or_insert(u32::try_from(offset).unwrap_or_default());
            }
            findings.paths.extend((is_own && may_be_path(piece)).then(|| piece.to_owned()));
        }
        offset += piece.len() + 1;
    }
    with_lines(findings, text)
}

impl<'a> Flow<'_, 'a> {
    /// Starts tracking an identifier if it refers to a global such as `require` or `process`.
    fn read_name(&mut self, node: NodeId, reference: &IdentifierReference) {
        let name = reference.name.as_str();
        let value = match name {
            "require" | "__non_webpack_require__" | "__require" => Some(Value::Require),
            "module" => Some(Value::Module),
            _ => Value::of_global(name),
        };
        if (value.is_some() || TEST_GLOBALS.contains(&name)) && self.tree.symbol_of(reference).is_none() {
            match value {
                Some(value) => self.start(node, value),
                None => self.findings.has_test_globals = true,
            }
        }
    }

    /// Records the first name that may be one of the `fs` functions that write.
    fn read_possible_writer(&mut self, name: &str, object: Option<&str>, offset: u32) {
        if self.findings.possible_write.is_none() && files::is_named_like_writer(name, object) {
            self.findings.possible_write = Some(offset);
        }
    }

    /// Starts tracking properties such as `createRequire`, which mean the same on any object. The object itself may
    /// come from another file.
    fn read_member(&mut self, node: NodeId, member: &'a StaticMemberExpression<'a>) {
        self.read_possible_writer(&member.property.name, name_of_callee(&member.object), member.span.start);
        let value = match (final_value(&member.object), member.property.name.as_str()) {
            (Expression::ImportMeta(_), "resolve") => Value::Require,
            (_, "createRequire") => Value::CreateRequire,
            (_, "getBuiltinModule") => Value::GetBuiltinModule,
            (_, name) if is_named_like_global(name) => Value::Global,
            (object, "constructor") if is_function(object) => Value::Function,
            _ => return,
        };
        self.start(node, value);
    }

    fn read_import(&mut self, import: &ImportDeclaration) {
        let module = Value::of_builtin(&import.source.value);
        for specifier in import.specifiers.iter().flatten() {
            let export = match specifier {
                ImportDeclarationSpecifier::ImportSpecifier(named) => named.imported.name().to_string(),
                _ => DEFAULT_EXPORT.to_owned(),
            };
            let value = match module {
                Some(module) => {
                    self.property(module, &Text { start: export.clone(), is_complete: true }, import.span.start, false)
                }
                None => is_named_like_global(&export).then_some(Value::Global),
            };
            if let Some((symbol, value)) = specifier.local().symbol_id.get().zip(value) {
                self.start_variable(symbol, value);
            }
            for tracked in self.imported_as(&import.source.value, &export) {
                specifier.local().symbol_id.get().into_iter().for_each(|symbol| self.bind_symbol(symbol, tracked));
            }
            if builtins::name(&import.source.value).is_none() {
                self.findings.imported_names.insert((
                    specifier.local().name.to_string(),
                    import.source.value.to_string(),
                    export,
                ));
            }
        }
    }

    fn read_string(&mut self, node: NodeId, text: &str, offset: u32) {
        let (parent, kind) = self.tree.parent(node);
        // A URL or path may be split up, as in `'https://' + 'host'`. The whole concatenation is examined too.
        if let Some(sum) = kind.as_binary_expression().filter(|sum| {
            sum.left.is_string_literal() && text.len() < MAX_PATH_LENGTH && text.starts_with(['h', 'w', '.', '/', '~'])
        }) {
            let mut outermost = (parent, sum);
            while let (next, AstKind::BinaryExpression(outer)) = self.tree.parent(outermost.0) {
                outermost = (next, outer);
            }
            let (lefts, rights) = (self.texts(&outermost.1.left), self.texts(&outermost.1.right));
            for (left, right) in lefts.iter().zip(&rights) {
                let joined = [left.start.as_str(), if left.is_complete { &right.start } else { "" }].concat();
                if text.starts_with(['h', 'w']) {
                    self.read_hosts(&joined, false, offset);
                }
                self.read_secrets(&joined, offset);
            }
        }
        if text.contains(['.', ':']) && !(text.contains("://") && self.continues_a_sentence(node)) {
            let is_named_host =
                self.tree.stored_name(node).is_some_and(|name| name.to_ascii_lowercase().contains("host"));
            self.read_hosts(text, is_named_host, offset);
        }
        self.read_secrets(text, offset);
        if let Some(domain) = hosts::after_computed_label(text) {
            self.read_domain(node, domain, offset);
        }
        if text.contains("module.")
            && MODULE_CHANNELS
                .iter()
                .any(|channel| text.trim_start_matches("tracing:").split(':').next() == Some(channel))
            && self.tree.0.source_text().contains("diagnostics_channel")
        {
            self.note(Use::ModuleSystem("the diagnostics channel of the loaders".to_owned()), offset);
        }
        let is_specifier = matches!(
            kind,
            AstKind::ImportDeclaration(_) | AstKind::ExportFromDeclaration(_) | AstKind::ExportAllDeclaration(_)
        ) || kind.as_call_expression().is_some_and(|call| call.callee.is_specific_id("require"));
        if !is_specifier && may_be_path(text) {
            self.findings.paths.insert(text.to_owned());
        }
    }

    /// Records `*.domain` if the string at `node` completes a host whose first label is computed, as in `id +
    /// '.example.net'`.
    fn read_domain(&mut self, node: NodeId, domain: &str, offset: u32) {
        let is_part =
            |(_, kind): &(NodeId, AstKind)| matches!(kind, AstKind::BinaryExpression(_) | AstKind::TemplateLiteral(_));
        let ancestors = self.tree.0.nodes().ancestor_ids(node).map(|id| (id, self.tree.kind(id)));
        let Some((whole, kind)) = ancestors.take(8).take_while(is_part).last() else { return };
        let before = &self.tree.0.source_text()[kind.span().start as usize..offset as usize];
        let is_host = before.contains("://")
            || self.tree.stored_name(whole).is_some_and(|name| name.to_ascii_lowercase().contains("host"));
        let is_in_path = before.split_once("://").is_some_and(|(_, rest)| rest.contains('/'));
        if !before.is_empty() && !is_in_path && !self.continues_a_sentence(node) {
            for host in hosts::in_text(domain, is_host) {
                self.note(Use::Host(format!("*.{host}")), offset);
            }
        }
    }

    /// True if at least three words precede the string at `node` in a concatenation or template. A URL in that position
    /// is usually a link at the end of a message.
    fn continues_a_sentence(&self, node: NodeId) -> bool {
        let (start, text) = (self.tree.kind(node).span().start, self.tree.0.source_text());
        let joined = self
            .tree
            .0
            .nodes()
            .ancestor_kinds(node)
            .take(8)
            .take_while(|kind| matches!(kind, AstKind::BinaryExpression(_) | AstKind::TemplateLiteral(_)));
        let before = joined.last().map_or("", |outermost| &text[outermost.span().start as usize..start as usize]);
        let is_word = |word: &&str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphabetic());
        !hosts::has_download_command(before) && before.split(' ').filter(is_word).nth(2).is_some()
    }

    fn read_secrets(&mut self, text: &str, offset: u32) {
        if text.len() > 3 && text.contains(['.', '_', '/']) {
            files::secrets_in(text).for_each(|name| self.note(Use::Secrets(name), offset));
        }
    }

    fn read_hosts(&mut self, text: &str, is_named_host: bool, offset: u32) {
        for host in hosts::in_text(text, is_named_host) {
            self.note(Use::Host(host), offset);
        }
    }

    /// Records the result of a call such as `path.join(__dirname, 'child')` as a possible path of a script.
    fn read_joined_path(&mut self, call: &'a CallExpression<'a>) {
        if call.arguments.len() > 1 {
            self.findings
                .paths
                .extend(StringEvaluator::new(self.tree).joined_path(call).into_iter().flatten().map(|text| text.start));
        }
    }

    /// Records a call such as `load('os')`. The function may be a wrapper of `require` from another file or package.
    fn read_builtin_call(&mut self, call: &'a CallExpression<'a>) {
        let Some(Expression::StringLiteral(literal)) = call.arguments[0].as_expression() else { return };
        let Some(name) = builtins::name(&literal.value).and(name_of_callee(&call.callee)) else { return };
        if self.findings.specifiers.contains_key(literal.value.as_str()) {
            return;
        }
        if is_named_like_require(name) && self.findings.computes {
            // A bundle's own `require` falls back on the real one for modules that are not in the bundle.
            self.findings.specifiers.insert(literal.value.to_string(), call.span.start);
        } else if name != "require" || !call.callee.is_identifier_reference() {
            self.findings.builtin_calls.entry((name.to_owned(), literal.value.to_string())).or_insert(call.span.start);
        }
    }
}

/// True if `object` is certainly a function, so that `object.constructor` is `Function`.
fn is_function(object: &Expression) -> bool {
    match object {
        Expression::StaticMemberExpression(member) => member.property.name == "constructor",
        Expression::CallExpression(call) => {
            name_of_callee(&call.callee) == Some("getPrototypeOf")
                && call.arguments.iter().filter_map(|argument| argument.as_expression()).any(Expression::is_function)
        }
        _ => object.is_function(),
    }
}

fn is_named_like_global(name: &str) -> bool {
    matches!(name, "global" | "globalThis" | "_globalThis" | "globalObject" | "GLOBAL_OBJ")
}

/// True for the names that bundlers and people give to `require`, such as `__require`, `nodeRequire` and `require$1`.
pub fn is_named_like_require(name: &str) -> bool {
    let stem = name.trim_end_matches(|character: char| !character.is_ascii_alphabetic());
    stem.ends_with("require") || (stem.ends_with("Require") && stem != "createRequire")
}

fn may_be_path(text: &str) -> bool {
    text.len() < MAX_PATH_LENGTH
        && (EXTENSIONS.contains(&path::extension(text)) || (text.contains('/') && !text.starts_with('/')))
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-$".contains(&byte))
}

/// Replaces each byte offset in `findings` with its line number. Sorting them first lets one pass count all lines.
fn with_lines(mut findings: Findings, text: &str) -> Findings {
    let Findings { specifiers, builtin_calls, uses, possible_uses, possible_write, .. } = &mut findings;
    let mut places: Vec<&mut u32> = specifiers
        .values_mut()
        .chain(builtin_calls.values_mut())
        .chain(uses.values_mut())
        .chain(possible_uses.values_mut())
        .chain(possible_write)
        .collect();
    places.sort();
    let (mut counted, mut line) = (0, 1);
    for place in places {
        let offset = text.len().min(*place as usize);
        line +=
            u32::try_from(memchr::memchr_iter(b'\n', &text.as_bytes()[counted..offset]).count()).unwrap_or_default();
        (counted, *place) = (offset, line);
    }
    findings
}
