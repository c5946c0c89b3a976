//! The single pass over a file's syntax nodes.
//!
//! It finds the places where a tracked value enters the file (globals, imports and a few well-known properties), and
//! starts a [`Flow`] from each. It hands each string, and each place that takes a host, to [`super::strings`].

use oxc_ast::AstKind;
use oxc_ast::ast::{
    CallExpression, ExportFromDeclaration, Expression, IdentifierReference, ImportDeclaration,
    ImportDeclarationSpecifier, StaticMemberExpression, TSModuleReference,
};
use oxc_semantic::{NodeId, Semantic};
use oxc_span::GetSpan;
use oxc_syntax::module_record::ModuleRecord;
use policy::builtins;

use super::constants::{StringEvaluator, Text};
use super::effects::Value;
use super::findings::{DEFAULT_EXPORT, Findings, Imported, Use};
use super::flow::{Flow, Tracked};
use super::tree::{Tree, final_value, name_of_callee};
use super::{files, obfuscation, strings};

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
                flow.read_connecting_call(call);
                if files::is_called_like_writer(call) {
                    flow.findings.possible_write.get_or_insert(call.span.start);
                }
                calls.extend(call.arguments.first().filter(|_| call.arguments.len() <= 2).map(|_| call));
            }
            AstKind::ImportExpression(import) => flow.load(node, &import.source, true),
            AstKind::ImportDeclaration(import) => flow.read_import(import),
            AstKind::ExportFromDeclaration(export) => flow.read_named_reexport(export),
            AstKind::ExportAllDeclaration(export) => {
                let name = export.exported.as_ref().map_or(DEFAULT_EXPORT, |name| name.name().as_str());
                flow.read_whole_reexport(&export.source.value, name, export.span.start);
            }
            AstKind::ObjectProperty(property) => flow.read_host_option(property),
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
        if strings::is_host_option(&member.property.name)
            && let AstKind::AssignmentExpression(assignment) = self.tree.parent(node).1
            && assignment.left.span() == member.span
        {
            self.read_destination(&assignment.right);
        }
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
            for tracked in self.imported_as(&import.source.value, &export, import.span.start) {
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

    /// Handles `export { name } from 'specifier'`, which has the effect of importing the name and then exporting it.
    fn read_named_reexport(&mut self, export: &ExportFromDeclaration) {
        let (module, offset) = (Value::of_builtin(&export.source.value), export.span.start);
        if let Some(module) = module {
            self.escape(module, None, offset);
        }
        for specifier in &export.specifiers {
            let name = Text { start: specifier.local.name().to_string(), is_complete: true };
            let of_builtin = module.and_then(|module| self.property(module, &name, offset, false)).map(Tracked::from);
            for tracked in self.imported_as(&export.source.value, &name.start, offset).into_iter().chain(of_builtin) {
                self.escape_as(tracked, Some(specifier.exported.name().to_string()), offset);
            }
        }
    }

    /// Handles `export * from 'specifier'`, and `export * as name from 'specifier'`.
    fn read_whole_reexport(&mut self, specifier: &str, name: &str, offset: u32) {
        let module = Value::of_builtin(specifier).map(Tracked::from);
        for tracked in self.imported_as(specifier, DEFAULT_EXPORT, offset).into_iter().chain(module) {
            self.escape_as(tracked, Some(name.to_owned()), offset);
        }
        // `env` is one of the names that are exported.
        if module == Some(Value::Process.into()) {
            self.escape(Value::Env, None, offset);
        }
        self.export_all_of(specifier);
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

/// Replaces each byte offset in `findings` with its line number. Sorting them first lets one pass count all lines.
pub(super) fn with_lines(mut findings: Findings, text: &str) -> Findings {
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
