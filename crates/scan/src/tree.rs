//! Lookups in one file's syntax tree: where a variable is declared and used, which functions a call reaches, and where
//! a function is called.

use oxc_ast::AstKind;
use oxc_ast::ast::{
    AssignmentTarget, BindingPattern, CallExpression, Expression, FormalParameters, IdentifierReference,
};
use oxc_semantic::{NodeId, Semantic, SymbolId};
use oxc_span::GetSpan;

use super::DEFAULT_EXPORT;

/// How many variables and parameters are followed to find the function behind a name.
const MAX_HOPS: u8 = 6;
/// Array methods that pass each element to a callback as its first argument.
const ARRAY_METHODS: [&str; 8] = ["every", "filter", "find", "findIndex", "findLast", "flatMap", "forEach", "map"];

/// A call, and the number of leading arguments that the function does not receive: 1 for `f.call(self, …)`, else 0.
pub(super) type Call<'a> = (&'a CallExpression<'a>, usize);

/// The places that call one function.
#[derive(Default)]
pub(super) struct Callers<'a> {
    pub calls: Vec<Call<'a>>,
    /// The arrays whose elements the function receives, as in `names.map(f)`.
    pub arrays: Vec<&'a Expression<'a>>,
    /// True if the function may also be called from code that the scan cannot see.
    pub has_unknown: bool,
    /// The properties and exports that the function is stored in.
    pub names: Vec<String>,
}

/// A file's syntax tree, with its scopes resolved.
#[derive(Clone, Copy)]
pub(super) struct Tree<'s, 'a>(pub &'s Semantic<'a>);

impl<'a> Tree<'_, 'a> {
    pub fn kind(self, node: NodeId) -> AstKind<'a> {
        self.0.nodes().kind(node)
    }

    pub fn parent(self, node: NodeId) -> (NodeId, AstKind<'a>) {
        let parent = self.0.nodes().parent_id(node);
        (parent, self.kind(parent))
    }

    /// The variable that an identifier refers to, or `None` for a global.
    pub fn symbol_of(self, reference: &IdentifierReference) -> Option<SymbolId> {
        self.0.scoping().get_reference(reference.reference_id.get()?).symbol_id()
    }

    pub fn declaration(self, symbol: SymbolId) -> (NodeId, AstKind<'a>) {
        let node = self.0.scoping().symbol_declaration(symbol);
        (node, self.kind(node))
    }

    pub fn reads_of(self, symbol: SymbolId) -> Vec<NodeId> {
        let references = self.0.scoping().get_resolved_references(symbol);
        references.filter(|reference| reference.is_read()).map(oxc_semantic::Reference::node_id).collect()
    }

    /// The values assigned to a variable after its declaration. A write other than a plain `=` gives `None`.
    pub fn assignments_to(self, symbol: SymbolId) -> Vec<Option<&'a Expression<'a>>> {
        let writes = self.0.scoping().get_resolved_references(symbol).filter(|reference| reference.is_write());
        let assigned = |write: &oxc_semantic::Reference| match self.parent(write.node_id()).1 {
            AstKind::AssignmentExpression(assignment) if assignment.operator.is_assign() => Some(&assignment.right),
            _ => None,
        };
        writes.map(assigned).collect()
    }

    pub fn parameters_of(self, function: NodeId) -> Option<&'a FormalParameters<'a>> {
        match self.kind(function) {
            AstKind::Function(function) => Some(&function.params),
            AstKind::ArrowFunctionExpression(arrow) => Some(&arrow.params),
            _ => None,
        }
    }

    /// The function that a parameter belongs to, and the parameter's index.
    pub fn parameter_position(self, parameter: NodeId) -> Option<(NodeId, usize)> {
        let function = self.parent(self.parent(parameter).0).0;
        Some((function, self.parameters_of(function)?.items.iter().position(|item| item.node_id() == parameter)?))
    }

    pub fn enclosing_function(self, node: NodeId) -> Option<NodeId> {
        self.0.nodes().ancestor_ids(node).find(|ancestor| self.kind(*ancestor).is_function_like())
    }

    /// The functions in this file that `call` can reach, and the number of leading arguments that they do not receive.
    pub fn callees(self, call: &'a CallExpression<'a>) -> (Vec<NodeId>, usize) {
        match final_value(&call.callee) {
            Expression::StaticMemberExpression(member) if member.property.name == "call" => {
                (self.functions_in(&member.object, 0), 1)
            }
            callee => (self.functions_in(callee, 0), 0),
        }
    }

    /// The functions in this file that `expression` can be.
    fn functions_in(self, expression: &'a Expression<'a>, hops: u8) -> Vec<NodeId> {
        let symbol = match final_value(expression) {
            Expression::FunctionExpression(function) => return vec![function.node_id()],
            Expression::ArrowFunctionExpression(arrow) => return vec![arrow.node_id()],
            Expression::Identifier(reference) if hops < MAX_HOPS => self.symbol_of(reference),
            _ => None,
        };
        let values: Vec<&Expression> = match symbol.map(|symbol| self.declaration(symbol)) {
            Some((node, AstKind::Function(_))) => return vec![node],
            Some((_, AstKind::VariableDeclarator(declarator))) if declarator.id.is_binding_identifier() => {
                declarator.init.iter().collect()
            }
            Some((node, AstKind::FormalParameter(_))) => {
                let Some((function, index)) = self.parameter_position(node) else { return Vec::new() };
                let calls = self.callers(function).calls.into_iter().take(4);
                calls.filter_map(|(call, skipped)| call.arguments.get(index + skipped)?.as_expression()).collect()
            }
            _ => Vec::new(),
        };
        values.into_iter().flat_map(|value| self.functions_in(value, hops + 1)).collect()
    }

    pub fn callers(self, function: NodeId) -> Callers<'a> {
        let mut callers = Callers::default();
        let mut uses = vec![function];
        if let AstKind::Function(named) = self.kind(function) {
            uses.extend(named.id.iter().filter_map(|id| id.symbol_id.get()).flat_map(|symbol| self.reads_of(symbol)));
        }
        let mut seen = Vec::new();
        while let Some(node) = uses.pop() {
            let span = self.kind(node).span();
            match self.parent(node) {
                (_, AstKind::CallExpression(call)) if call.callee.span() == span => callers.calls.push((call, 0)),
                (_, AstKind::CallExpression(call)) if array_of(call).is_some() => callers.arrays.extend(array_of(call)),
                (member, AstKind::StaticMemberExpression(access)) => match self.parent(member).1 {
                    AstKind::CallExpression(call) if access.property.name == "call" => callers.calls.push((call, 1)),
                    _ => callers.has_unknown |= matches!(access.property.name.as_str(), "apply" | "bind" | "call"),
                },
                (declarator, AstKind::VariableDeclarator(declared)) => {
                    let symbol = symbol_in(&declared.id).filter(|symbol| !seen.contains(symbol));
                    seen.extend(symbol);
                    uses.extend(symbol.into_iter().flat_map(|symbol| self.reads_of(symbol)));
                    callers.names.extend(self.exported_name(declarator));
                }
                (
                    _,
                    AstKind::Program(_)
                    | AstKind::FunctionBody(_)
                    | AstKind::BlockStatement(_)
                    | AstKind::UnaryExpression(_),
                ) => {}
                _ => {
                    callers.has_unknown = true;
                    callers.names.extend(self.stored_name(node));
                }
            }
        }
        callers.has_unknown |= !callers.names.is_empty();
        callers
    }

    /// The name of the variable, if its declaration exports it.
    pub fn exported_name(self, declarator: NodeId) -> Option<String> {
        let AstKind::VariableDeclarator(declared) = self.kind(declarator) else { return None };
        let is_exported = matches!(self.parent(self.parent(declarator).0).1, AstKind::ExportDeclaration(_));
        declared.id.get_identifier_name().filter(|_| is_exported).map(|name| name.to_string())
    }

    /// The name of the property, variable or export that the value at `node` is stored in.
    pub fn stored_name(self, node: NodeId) -> Option<String> {
        Some(match self.parent(node).1 {
            AstKind::AssignmentExpression(assignment) => match &assignment.left {
                AssignmentTarget::AssignmentTargetIdentifier(name) => name.name.to_string(),
                AssignmentTarget::PrivateFieldExpression(member) => member.field.name.to_string(),
                target => match target.as_member_expression()?.static_property_name()? {
                    "exports" => DEFAULT_EXPORT.to_owned(),
                    name => name.to_owned(),
                },
            },
            AstKind::VariableDeclarator(declarator) => declarator.id.get_identifier_name()?.to_string(),
            AstKind::ObjectProperty(property) => property.key.static_name()?.into_owned(),
            AstKind::MethodDefinition(method) => method.key.static_name()?.into_owned(),
            AstKind::PropertyDefinition(property) => property.key.name()?.into_owned(),
            AstKind::ExportSpecifier(specifier) => specifier.exported.name().to_string(),
            AstKind::ExportDefaultDeclaration(_) => DEFAULT_EXPORT.to_owned(),
            AstKind::ExportDeclaration(_) => self.kind(node).as_function()?.id.as_ref()?.name.to_string(),
            _ => return None,
        })
    }
}

pub(super) fn symbol_in(pattern: &BindingPattern) -> Option<SymbolId> {
    if let BindingPattern::BindingIdentifier(name) = pattern { name.symbol_id.get() } else { None }
}

/// The array of a call such as `names.map(f)`.
fn array_of<'a>(call: &'a CallExpression<'a>) -> Option<&'a Expression<'a>> {
    let member = call.callee.as_member_expression()?;
    member
        .static_property_name()
        .filter(|name| *name == "some" || ARRAY_METHODS.contains(name))
        .map(|_| member.object())
}

/// The expression without type assertions, and without the `(0, …)` that compilers put around a callee.
pub(super) fn final_value<'e, 'a>(expression: &'e Expression<'a>) -> &'e Expression<'a> {
    match expression.get_inner_expression() {
        Expression::SequenceExpression(sequence) => sequence.expressions.last().map_or(expression, final_value),
        inner => inner,
    }
}

/// The last name in an expression: `f` for both `f` and `a.f`.
pub(super) fn name_of_callee<'a>(callee: &Expression<'a>) -> Option<&'a str> {
    match final_value(callee) {
        Expression::Identifier(name) => Some(name.name.as_str()),
        other => other.as_member_expression()?.static_property_name(),
    }
}
