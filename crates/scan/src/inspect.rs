//! A closer look at one file, for a person who reviews it: where exactly each finding is, and which members of each
//! builtin the file uses. No grant depends on this, so it runs only for the packages that a report shows.

use std::collections::{BTreeMap, BTreeSet};

use oxc_allocator::Allocator;
use oxc_ast::AstKind;
use oxc_ast::ast::{
    AssignmentTarget, BindingPattern, CallExpression, Expression, ImportDeclaration, ImportDeclarationSpecifier,
};
use oxc_semantic::{NodeId, SymbolId};
use oxc_span::GetSpan;
use policy::{builtins, path};

use super::findings::{DEFAULT_EXPORT, Findings, Imported, Use};
use super::tree::{Tree, name_of_callee, symbol_in};
use super::{MAX_BYTES, is_named_like_require, sources, stack, with_tree};

/// The starts of the names that compilers give to the helper which wraps a required module.
const INTEROP_HELPERS: [&str; 4] = ["importDefault", "importStar", "interop", "toESM"];

/// What one file uses of one builtin.
#[derive(Debug, Default)]
pub struct BuiltinUse {
    /// The byte offset at which each member is first used. A member of `promises` is named like `promises.readFile`.
    pub members: BTreeMap<String, u32>,
    /// True if the module goes where this cannot follow it, so that any member may be used.
    pub may_use_more: bool,
}

pub struct Inspection {
    /// The same as a scan gives, but with byte offsets in place of line numbers.
    pub findings: Findings,
    /// By the builtin's name, without the `node:` prefix.
    pub builtins: BTreeMap<String, BuiltinUse>,
}

impl Inspection {
    /// True if the file may load a builtin in a way that [`Self::builtins`] does not show.
    pub fn may_hide_builtins(&self) -> bool {
        let Findings { computes_any, parse_error, uses, .. } = &self.findings;
        *computes_any
            || parse_error.is_some()
            || uses.keys().any(|found| matches!(found, Use::Evaluation(_) | Use::Obfuscation))
    }
}

/// Returns `None` if the file is too large or too deeply nested to parse.
pub fn inspect(file: &str, text: &str) -> Option<Inspection> {
    let work = || {
        let (allocator, imported) = (Allocator::default(), Imported::new());
        with_tree(text, path::extension(file), &allocator, |semantic, parsed| {
            let flow = sources::follow(semantic, &parsed.module_record, 0, &imported);
            let mut search = MemberSearch { tree: Tree(semantic), found: BTreeMap::new(), seen: BTreeSet::new() };
            search.run(&flow.builtin_loads, &flow.findings);
            let parse_error = parsed.diagnostics.errors().next().map(ToString::to_string);
            Inspection { findings: Findings { parse_error, ..flow.findings }, builtins: search.found }
        })
    };
    (text.len() <= MAX_BYTES).then(|| stack::with_stack_for(text.as_bytes(), work))??
}

/// An expression that holds a builtin, or its `promises` member.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    builtin: String,
    /// Either empty or `promises.`.
    prefix: &'static str,
}

impl Held {
    fn of(specifier: &str) -> Option<Self> {
        Some(Self { builtin: builtins::name(specifier)?.to_owned(), prefix: "" })
    }
}

struct MemberSearch<'s, 'a> {
    tree: Tree<'s, 'a>,
    found: BTreeMap<String, BuiltinUse>,
    /// The variables that have been followed.
    seen: BTreeSet<(SymbolId, Held)>,
}

impl<'a> MemberSearch<'_, 'a> {
    fn run(&mut self, loads: &[(NodeId, String)], findings: &Findings) {
        for (node, held) in loads.iter().filter_map(|(node, specifier)| Some((*node, Held::of(specifier)?))) {
            self.follow(node, &held);
        }
        for (node, kind) in self.tree.0.nodes().iter_enumerated().map(|(id, node)| (id, node.kind())) {
            match kind {
                AstKind::ImportDeclaration(import) if import.import_kind.is_value() => self.read_import(import),
                AstKind::ExportFromDeclaration(export) => {
                    let Some(held) = Held::of(&export.source.value) else { continue };
                    for specifier in &export.specifiers {
                        self.bind_member(&held, &specifier.local.name(), None, specifier.span.start);
                    }
                }
                AstKind::ExportAllDeclaration(export) => self.escape(Held::of(&export.source.value).as_ref()),
                AstKind::CallExpression(call) => self.read_call(node, call, findings),
                AstKind::StringLiteral(literal) => self.read_text(&literal.value, findings),
                AstKind::TemplateElement(element) => self.read_text(&element.value.raw, findings),
                _ => {}
            }
        }
        // The scan knows more ways to load a module than this search does.
        for held in findings.specifiers.keys().filter_map(|specifier| Held::of(specifier)) {
            self.found.entry(held.builtin).or_insert(BuiltinUse { may_use_more: true, ..BuiltinUse::default() });
        }
    }

    fn read_import(&mut self, import: &ImportDeclaration) {
        let Some(held) = Held::of(&import.source.value) else { return };
        self.found.entry(held.builtin.clone()).or_default();
        for specifier in import.specifiers.iter().flatten() {
            let symbol = specifier.local().symbol_id.get();
            match specifier {
                ImportDeclarationSpecifier::ImportSpecifier(named) if named.import_kind.is_type() => {}
                ImportDeclarationSpecifier::ImportSpecifier(named) => {
                    self.bind_member(&held, &named.imported.name(), symbol, named.span.start);
                }
                _ => self.follow_variable(symbol, &held),
            }
        }
    }

    /// Follows a call such as `load('http')`, if `load` may be a wrapper of `require` from elsewhere.
    fn read_call(&mut self, node: NodeId, call: &'a CallExpression<'a>, findings: &Findings) {
        let Some(Expression::StringLiteral(literal)) = call.arguments.first().and_then(|first| first.as_expression())
        else {
            return;
        };
        let may_load =
            |name: &str| is_named_like_require(name) || findings.imported_names.iter().any(|(local, ..)| local == name);
        if let Some(held) = Held::of(&literal.value).filter(|_| name_of_callee(&call.callee).is_some_and(may_load)) {
            self.follow(node, &held);
        }
    }

    /// Text that is given to `eval` is not followed.
    fn read_text(&mut self, text: &str, findings: &Findings) {
        if text.contains("require") || text.contains("import") {
            for specifier in findings.specifiers.keys().filter(|specifier| text.contains(specifier.as_str())) {
                self.escape(Held::of(specifier).as_ref());
            }
        }
    }

    fn follow(&mut self, node: NodeId, held: &Held) {
        self.found.entry(held.builtin.clone()).or_default();
        let (parent, kind) = self.tree.parent(node);
        let span = self.tree.kind(node).span();
        if let Some(member) = kind.as_member_expression_kind().filter(|member| member.object().span() == span) {
            // The result of `import()` is a promise, whose `then` hands the module to a callback.
            return match member
                .static_property_name()
                .filter(|name| !matches!(name.as_str(), "catch" | "finally" | "then"))
            {
                Some(name) => match Self::inner_module(held, &name) {
                    Some(inner) => self.follow(parent, &inner),
                    None => self.add(held, &name, span.start),
                },
                None => self.escape(Some(held)),
            };
        }
        match kind {
            AstKind::VariableDeclarator(declarator) => self.bind(&declarator.id, held),
            AstKind::AssignmentExpression(assignment) => {
                let AssignmentTarget::AssignmentTargetIdentifier(name) = &assignment.left else {
                    return self.escape(Some(held));
                };
                self.follow_variable(self.tree.symbol_of(name), held);
                self.follow(parent, held);
            }
            AstKind::CallExpression(call) if is_interop_helper(call) => self.follow(parent, held),
            AstKind::AwaitExpression(_)
            | AstKind::LogicalExpression(_)
            | AstKind::TSAsExpression(_)
            | AstKind::TSNonNullExpression(_) => self.follow(parent, held),
            // The body of `() => http` is a statement too, and its value is returned.
            AstKind::ExpressionStatement(_) if !self.is_arrow_result(parent) => {}
            AstKind::IfStatement(_) | AstKind::UnaryExpression(_) => {}
            _ => self.escape(Some(held)),
        }
    }

    fn is_arrow_result(&self, statement: NodeId) -> bool {
        let function = self.tree.enclosing_function(statement).map(|function| self.tree.kind(function));
        function.is_some_and(|function| function.span().end == self.tree.kind(statement).span().end)
    }

    /// The module that the member `name` holds, if it holds one.
    fn inner_module(held: &Held, name: &str) -> Option<Held> {
        match name {
            DEFAULT_EXPORT => Some(held.clone()),
            "promises" if held.prefix.is_empty() => Some(Held { prefix: "promises.", ..held.clone() }),
            _ => None,
        }
    }

    fn bind(&mut self, pattern: &BindingPattern, held: &Held) {
        let BindingPattern::ObjectPattern(object) = pattern else {
            return self.follow_variable(symbol_in(pattern), held);
        };
        for property in &object.properties {
            match property.key.static_name() {
                Some(name) => self.bind_member(held, &name, symbol_in(&property.value), property.span.start),
                None => self.escape(Some(held)),
            }
        }
        self.escape(object.rest.as_ref().map(|_| held));
    }

    /// Records a member that is stored in a variable. It is placed where that variable is first read.
    fn bind_member(&mut self, held: &Held, name: &str, variable: Option<SymbolId>, offset: u32) {
        if let Some(inner) = Self::inner_module(held, name) {
            return self.follow_variable(variable, &inner);
        }
        let reads = variable.map(|symbol| self.tree.reads_of(symbol)).unwrap_or_default();
        self.add(held, name, reads.iter().map(|read| self.tree.kind(*read).span().start).min().unwrap_or(offset));
    }

    fn follow_variable(&mut self, variable: Option<SymbolId>, held: &Held) {
        let Some(symbol) = variable.filter(|symbol| !self.is_exported(*symbol)) else { return self.escape(Some(held)) };
        if self.seen.insert((symbol, held.clone())) {
            for read in self.tree.reads_of(symbol) {
                self.follow(read, held);
            }
        }
    }

    fn is_exported(&self, symbol: SymbolId) -> bool {
        let mut above = self.tree.0.nodes().ancestor_kinds(self.tree.declaration(symbol).0);
        matches!(above.nth(1), Some(AstKind::ExportDeclaration(_)))
    }

    fn add(&mut self, held: &Held, name: &str, offset: u32) {
        let members = &mut self.found.entry(held.builtin.clone()).or_default().members;
        let first = members.entry([held.prefix, name].concat()).or_insert(offset);
        *first = offset.min(*first);
    }

    fn escape(&mut self, held: Option<&Held>) {
        if let Some(held) = held {
            self.found.entry(held.builtin.clone()).or_default().may_use_more = true;
        }
    }
}

fn is_interop_helper(call: &CallExpression) -> bool {
    let name = name_of_callee(&call.callee).unwrap_or_default().trim_start_matches('_');
    INTEROP_HELPERS.iter().any(|helper| name.starts_with(helper))
}
