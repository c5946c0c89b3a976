//! Follows a value such as `require` or `process.env` forward through a file: into variables, patterns, parameters
//! and results. [`super::effects`] says what each use of it means.

use foldhash::HashSet;
use oxc_ast::AstKind;
use oxc_ast::ast::{
    AssignmentTarget, AssignmentTargetMaybeDefault, AssignmentTargetProperty, BinaryOperator, BindingPattern,
    CallExpression, Expression, LogicalOperator, MethodDefinitionKind, PropertyKey, PropertyKind,
};
use oxc_semantic::{NodeId, SymbolId};
use oxc_span::GetSpan;

use super::constants::{Folder, Text};
use super::effects::Value;
use super::findings::{Findings, Imported, Use};
use super::functions::{Tree, name_of_callee};

/// A value, or a function that gives it after `calls` calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Held {
    pub value: Value,
    calls: u8,
}

const FUNCTION: Held = Held { value: Value::Function, calls: 0 };
/// These call a function that they are given, with arguments of their own.
const CALLERS: [&str; 8] = ["apply", "call", "construct", "flatMap", "forEach", "map", "reduce", "then"];

pub(super) struct Flow<'s, 'a> {
    pub tree: Tree<'s, 'a>,
    /// It holds offsets in the place of lines until the file is done.
    pub findings: Findings,
    /// How many `eval` calls this text stands in.
    pub depth: u8,
    pub imported: &'s Imported,
    pending: Vec<(NodeId, Held)>,
    seen: HashSet<(NodeId, Held)>,
    bound: HashSet<(SymbolId, Held)>,
}

impl<'s, 'a> Flow<'s, 'a> {
    pub fn new(tree: Tree<'s, 'a>, depth: u8, imported: &'s Imported) -> Self {
        Self {
            tree,
            depth,
            imported,
            findings: Findings::default(),
            pending: Vec::new(),
            seen: HashSet::default(),
            bound: HashSet::default(),
        }
    }

    /// Says that the expression at `node` has `value`.
    pub fn start(&mut self, node: NodeId, value: Value) {
        self.push(node, Held { value, calls: 0 });
    }

    pub fn start_function(&mut self, node: NodeId, result: Value) {
        self.push(node, Held { value: result, calls: 1 });
    }

    pub fn start_variable(&mut self, symbol: SymbolId, value: Value) {
        self.bind_symbol(symbol, Held { value, calls: 0 });
    }

    pub fn has_value(&self, node: NodeId, value: Value) -> bool {
        self.seen.contains(&(node, Held { value, calls: 0 }))
    }

    pub fn run(&mut self) {
        while let Some((node, held)) = self.pending.pop() {
            self.step(node, held);
        }
    }

    pub fn texts(&self, expression: &'a Expression<'a>) -> Vec<Text> {
        Folder::new(self.tree).texts(expression)
    }

    pub fn push(&mut self, node: NodeId, held: Held) {
        if self.seen.insert((node, held)) {
            self.pending.push((node, held));
        }
    }

    fn step(&mut self, node: NodeId, held: Held) {
        let span = self.tree.kind(node).span();
        let is = |expression: &Expression| expression.span() == span;
        let (parent, kind) = self.tree.parent(node);
        match kind {
            AstKind::LogicalExpression(logic) if logic.operator == LogicalOperator::And && is(&logic.left) => {}
            AstKind::ConditionalExpression(choice) if is(&choice.test) => {}
            AstKind::SequenceExpression(sequence) if !sequence.expressions.last().is_some_and(is) => {}
            AstKind::LogicalExpression(_)
            | AstKind::ConditionalExpression(_)
            | AstKind::SequenceExpression(_)
            | AstKind::AwaitExpression(_)
            | AstKind::ChainExpression(_)
            | AstKind::ParenthesizedExpression(_)
            | AstKind::TSAsExpression(_)
            | AstKind::TSNonNullExpression(_)
            | AstKind::TSSatisfiesExpression(_)
            | AstKind::TSTypeAssertion(_) => self.push(parent, held),

            AstKind::StaticMemberExpression(member) => {
                self.access(parent, held, &[Text { start: member.property.name.to_string(), is_whole: true }]);
            }
            AstKind::ComputedMemberExpression(member) if is(&member.object) => {
                self.access(parent, held, &self.texts(&member.expression));
            }
            AstKind::BinaryExpression(test) if test.operator == BinaryOperator::In && is(&test.right) => {
                for name in self.texts(&test.left) {
                    self.test_for(held.value, &name, span.start);
                }
            }

            AstKind::CallExpression(call) if is(&call.callee) && held.calls > 0 => {
                self.push(parent, Held { calls: held.calls - 1, ..held });
            }
            AstKind::CallExpression(call) if is(&call.callee) => self.call(parent, held.value, &call.arguments),
            AstKind::NewExpression(call) if is(&call.callee) && held.calls == 0 => {
                self.call(parent, held.value, &call.arguments);
            }
            AstKind::CallExpression(call) => self.pass(node, parent, call, held),

            AstKind::VariableDeclarator(declarator) => {
                self.bind(&declarator.id, held);
                if let Some(name) = self.tree.exported_name(parent) {
                    self.leave(held, Some(name), span.start);
                }
            }
            AstKind::AssignmentPattern(pattern) => self.bind(&pattern.left, held),
            AstKind::FormalParameter(parameter) => self.bind(&parameter.pattern, held),
            AstKind::AssignmentExpression(assignment) if is(&assignment.right) => {
                self.assign(&assignment.left, held, self.tree.name_of_holder(node));
                self.push(parent, held);
            }
            AstKind::AssignmentExpression(_) => self.replace(held.value, span.start),
            AstKind::ReturnStatement(_) | AstKind::ArrowFunctionExpression(_) => self.give_back(node, held),

            AstKind::BinaryExpression(_)
            | AstKind::BlockStatement(_)
            | AstKind::ComputedMemberExpression(_)
            | AstKind::DoWhileStatement(_)
            | AstKind::ExpressionStatement(_)
            | AstKind::ForStatement(_)
            | AstKind::FunctionBody(_)
            | AstKind::IfStatement(_)
            | AstKind::Program(_)
            | AstKind::TSQualifiedName(_)
            | AstKind::TSTypeQuery(_)
            | AstKind::TSTypeReference(_)
            | AstKind::UnaryExpression(_)
            | AstKind::WhileStatement(_) => {}
            _ => self.leave(held, self.tree.name_of_holder(node), span.start),
        }
    }

    fn access(&mut self, member: NodeId, held: Held, names: &[Text]) {
        let offset = self.tree.kind(member).span().start;
        let outer = self.tree.parent(member);
        for name in names {
            match (name.start.as_str(), outer.1.as_call_expression()) {
                ("apply" | "bind", Some(call)) if held == FUNCTION && call.arguments.len() > 1 => {
                    self.note(Use::Evaluation("Function"), offset);
                }
                ("bind", Some(_)) if held.value.is_function() => self.push(outer.0, held),
                ("call", Some(call)) if held.value.is_function() && held.calls == 0 => {
                    self.call(outer.0, held.value, call.arguments.get(1..).unwrap_or_default());
                }
                ("apply" | "bind" | "call", _) if held.value.is_function() => self.leave(held, None, offset),
                ("hasOwnProperty", Some(call)) if held.value == Value::Env => {
                    self.call_with_name(outer.0, call, 0, held.value);
                }
                // What `import()` gives.
                ("then", Some(call)) if held.value.is_module() => {
                    let callback = call.arguments.first().and_then(|callback| callback.as_expression());
                    let function = callback.map(|callback| AstKind::from_expression(callback).node_id());
                    if let Some(first) = function.and_then(|function| self.tree.parameters_of(function)?.items.first())
                    {
                        self.bind(&first.pattern, held);
                    }
                }
                _ if held.calls > 0 => {}
                _ => {
                    let is_assigned = outer
                        .1
                        .as_assignment_expression()
                        .is_some_and(|assignment| assignment.left.span().start == offset);
                    if let Some(value) = self.property(held.value, name, offset, is_assigned) {
                        self.start(member, value);
                    }
                }
            }
        }
    }

    /// A call that names a property of `object` in its argument `index`, as `Reflect.get` does.
    fn call_with_name(&mut self, node: NodeId, call: &'a CallExpression<'a>, index: usize, object: Value) {
        let Some(name) = call.arguments.get(index).and_then(|name| name.as_expression()) else { return };
        let method = name_of_callee(&call.callee).unwrap_or_default();
        let writes = matches!(method, "defineProperty" | "set" | "wrap");
        for name in self.texts(name) {
            match self.property(object, &name, call.span.start, writes) {
                Some(value) if writes => self.replace(value, call.span.start),
                Some(value) if method == "get" => self.start(node, value),
                Some(value) if method == "getOwnPropertyDescriptor" => self.escape(value, None, call.span.start),
                _ => {}
            }
        }
    }

    fn pass(&mut self, node: NodeId, call_node: NodeId, call: &'a CallExpression<'a>, held: Held) {
        let span = self.tree.kind(node).span();
        let index = call.arguments.iter().position(|argument| argument.span() == span).unwrap_or_default();
        let (functions, skipped) = self.tree.callees(call);
        let name = name_of_callee(&call.callee).unwrap_or_default();
        let names_property = matches!(
            name,
            "defineProperty"
                | "deleteProperty"
                | "get"
                | "getOwnPropertyDescriptor"
                | "has"
                | "hasOwn"
                | "set"
                | "wrap"
        ) || (name == "call"
            && call
                .callee
                .as_member_expression()
                .and_then(|member| name_of_callee(member.object()))
                .is_some_and(|name| name.contains("hasOwn")));
        // `toString.call(Function)` and the like only look at it.
        if held == FUNCTION && index == 0 && CALLERS.contains(&name) && (name != "call" || Self::calls_through(call)) {
            self.note(Use::Evaluation("Function"), span.start);
        }
        let lowered = name.to_ascii_lowercase();
        if held.value.is_module() && ["import", "interop", "toesm"].iter().any(|word| lowered.contains(word)) {
            // A compiler's wrapper around `require`, whose result has the module's properties.
            self.push(call_node, held);
        } else if index == 0 && names_property && call.arguments.len() > 1 && functions.is_empty() && held.calls == 0 {
            self.call_with_name(call_node, call, 1, held.value);
        } else if functions.is_empty() || index < skipped {
            // `f.bind(process)` and `f.call(process)` need only a receiver.
            if !(index == 0 && held.value == Value::Process && matches!(name, "apply" | "bind" | "call")) {
                self.leave(held, None, span.start);
            }
        } else {
            for function in functions {
                match self.tree.parameters_of(function).and_then(|parameters| parameters.items.get(index - skipped)) {
                    Some(parameter) => self.bind(&parameter.pattern, held),
                    None => self.leave(held, None, span.start),
                }
            }
        }
    }

    /// `Function.prototype.apply.call(f, …)` calls `f`.
    fn calls_through(call: &CallExpression) -> bool {
        let called = call.callee.as_member_expression().and_then(|member| name_of_callee(member.object()));
        matches!(called, Some("apply" | "bind" | "call"))
    }

    fn give_back(&mut self, node: NodeId, held: Held) {
        let Some(function) = self.tree.function_around(node).filter(|_| held.calls < 2) else { return };
        let is_getter = match self.tree.parent(function).1 {
            AstKind::ObjectProperty(property) => property.kind == PropertyKind::Get,
            AstKind::MethodDefinition(method) => method.kind == MethodDefinitionKind::Get,
            _ => false,
        };
        let giver = Held { calls: held.calls + u8::from(!is_getter), ..held };
        self.push(function, giver);
        if let Some(symbol) =
            self.tree.kind(function).as_function().and_then(|function| function.id.as_ref()?.symbol_id.get())
        {
            self.bind_symbol(symbol, giver);
        }
    }

    fn leave(&mut self, held: Held, name: Option<String>, offset: u32) {
        self.hand_on(held, name.as_deref());
        self.escape(held.value, name.filter(|_| held.calls == 0), offset);
    }

    pub fn bind_symbol(&mut self, symbol: SymbolId, held: Held) {
        if self.bound.insert((symbol, held)) {
            for read in self.tree.reads_of(symbol) {
                self.push(read, held);
            }
        }
    }

    fn properties(&mut self, held: Held, key: &'a PropertyKey<'a>) -> Vec<Held> {
        let names = match (key.static_name(), key.as_expression()) {
            (Some(name), _) => vec![Text { start: name.into_owned(), is_whole: true }],
            (None, computed) => computed.map(|computed| self.texts(computed)).unwrap_or_default(),
        };
        let values = names.iter().filter_map(|name| self.property(held.value, name, key.span().start, false));
        values.map(|value| Held { value, calls: 0 }).collect()
    }

    pub fn bind(&mut self, pattern: &'a BindingPattern<'a>, held: Held) {
        match pattern {
            BindingPattern::BindingIdentifier(name) => {
                name.symbol_id.get().into_iter().for_each(|symbol| self.bind_symbol(symbol, held));
            }
            BindingPattern::AssignmentPattern(inner) => self.bind(&inner.left, held),
            BindingPattern::ObjectPattern(object) if held.calls == 0 => {
                for property in &object.properties {
                    for inner in self.properties(held, &property.key) {
                        self.bind(&property.value, inner);
                    }
                }
                if let Some(rest) = &object.rest {
                    self.leave(held, None, rest.span.start);
                    self.bind(&rest.argument, held);
                }
            }
            _ => {}
        }
    }

    fn assign(&mut self, target: &'a AssignmentTarget<'a>, held: Held, name: Option<String>) {
        let symbol = match target {
            AssignmentTarget::AssignmentTargetIdentifier(variable) => self.tree.symbol_of(variable),
            AssignmentTarget::ObjectAssignmentTarget(object) if object.rest.is_none() && held.calls == 0 => {
                return object.properties.iter().for_each(|property| self.assign_property(property, held));
            }
            _ => None,
        };
        match symbol {
            Some(symbol) => self.bind_symbol(symbol, held),
            None => self.leave(held, name, target.span().start),
        }
    }

    fn assign_property(&mut self, property: &'a AssignmentTargetProperty<'a>, held: Held) {
        match property {
            AssignmentTargetProperty::AssignmentTargetPropertyIdentifier(short) => {
                let name = Text { start: short.binding.name.to_string(), is_whole: true };
                let value = self.property(held.value, &name, short.span.start, false);
                if let Some((symbol, value)) = self.tree.symbol_of(&short.binding).zip(value) {
                    self.start_variable(symbol, value);
                }
            }
            AssignmentTargetProperty::AssignmentTargetPropertyProperty(long) => {
                let target = match &long.binding {
                    AssignmentTargetMaybeDefault::AssignmentTargetWithDefault(inner) => &inner.binding,
                    other => other.to_assignment_target(),
                };
                for inner in self.properties(held, &long.name) {
                    self.assign(target, inner, None);
                }
            }
        }
    }
}
