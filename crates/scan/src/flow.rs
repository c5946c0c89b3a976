//! Follows tracked values, such as `require` or `process.env`, from where they enter a file to where they are used.
//!
//! # Design
//!
//! The analysis is a worklist of facts of the form "the expression at this node can have this value".
//! [`super::sources`] adds the first facts. [`Flow::step`] takes one fact, looks at the parent of its node, and does
//! one of four things:
//!
//! - It passes the value on. In `a || process`, the whole expression has the value too. In `const p = process`, every
//!   read of `p` has it. Arguments reach the parameters of this file's functions, and results reach their calls.
//! - It reports a use to [`super::effects`], for a property access or a call. A property can be a tracked value itself,
//!   as `process.env` is.
//! - It drops the value, where the code only inspects it, as in `typeof fetch`.
//! - In every other case, the value escapes: it goes where the scan cannot follow, and `effects` assumes that it is
//!   used. Syntax that this module does not know therefore leads to more findings, and not to fewer.
//!
//! For example, in `const { env } = process; env.TOKEN`, the identifier `process` starts as `Process`. The pattern
//! reads its `env` property, which is `Env`, and binds that to the variable. The read of the variable has a property
//! access as its parent, which is recorded as a use of `TOKEN`.
//!
//! The order of statements is ignored: a variable has every value that it is given anywhere. Each fact is processed
//! once and the number of values is small, so the analysis always ends. Most nodes never hold a tracked value and cost
//! nothing here.

use foldhash::HashSet;
use oxc_ast::AstKind;
use oxc_ast::ast::{
    AssignmentTarget, AssignmentTargetMaybeDefault, AssignmentTargetProperty, BinaryOperator, BindingPattern,
    CallExpression, Expression, LogicalOperator, MethodDefinitionKind, PropertyKey, PropertyKind,
};
use oxc_semantic::{NodeId, SymbolId};
use oxc_span::GetSpan;

use super::constants::{StringEvaluator, Text};
use super::effects::Value;
use super::findings::{DEFAULT_EXPORT, Findings, Imported, Use};
use super::tree::{Tree, name_of_callee};

/// A tracked value, or a function that returns it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Tracked {
    pub value: Value,
    /// How many calls it takes to get the value: 0 for `process`, 1 for `() => process`, and at most 2.
    calls: u8,
}

impl Tracked {
    /// True for what a builtin module exports, and false for a function that returns that.
    pub fn is_module(self) -> bool {
        self.calls == 0 && self.value.is_module()
    }
}

impl From<Value> for Tracked {
    fn from(value: Value) -> Self {
        Self { value, calls: 0 }
    }
}

const FUNCTION: Tracked = Tracked { value: Value::Function, calls: 0 };
/// Methods that call the function they receive. Passing `Function` to one of them evaluates code.
const CALLING_METHODS: [&str; 8] = ["apply", "call", "construct", "flatMap", "forEach", "map", "reduce", "then"];
/// Functions whose result has the same methods as their argument.
const COPYING_FUNCTIONS: [&str; 7] = ["assign", "clone", "create", "freeze", "gracefulify", "pify", "promisifyAll"];

/// The state of the analysis of one file. Other modules of this crate add methods to it.
pub(super) struct Flow<'s, 'a> {
    pub tree: Tree<'s, 'a>,
    /// Until the scan of the file ends, this holds byte offsets instead of line numbers.
    pub findings: Findings,
    /// The number of `eval` or `Function` calls that this code is nested in.
    pub depth: u8,
    pub imported: &'s Imported,
    /// The concatenations, templates and joined paths whose strings have been examined.
    pub examined: HashSet<NodeId>,
    /// Each call that loads a builtin, with its specifier.
    pub builtin_loads: Vec<(NodeId, String)>,
    /// The facts that have not been processed yet.
    pending: Vec<(NodeId, Tracked)>,
    /// Every fact so far, whether processed or pending.
    seen: HashSet<(NodeId, Tracked)>,
    /// The values that each variable is known to hold.
    bound: HashSet<(SymbolId, Tracked)>,
}

impl<'s, 'a> Flow<'s, 'a> {
    pub fn new(tree: Tree<'s, 'a>, depth: u8, imported: &'s Imported) -> Self {
        Self {
            tree,
            depth,
            imported,
            findings: Findings::default(),
            examined: HashSet::default(),
            builtin_loads: Vec::new(),
            pending: Vec::new(),
            seen: HashSet::default(),
            bound: HashSet::default(),
        }
    }

    /// Starts tracking `value` from the expression at `node`.
    pub fn start(&mut self, node: NodeId, value: Value) {
        self.push(node, Tracked { value, calls: 0 });
    }

    /// Starts tracking the expression at `node` as a function that returns `result`.
    pub fn start_function(&mut self, node: NodeId, result: Value) {
        self.push(node, Tracked { value: result, calls: 1 });
    }

    /// Starts tracking `value` from every read of a variable.
    pub fn start_variable(&mut self, symbol: SymbolId, value: Value) {
        self.bind_symbol(symbol, Tracked { value, calls: 0 });
    }

    pub fn has_value(&self, node: NodeId, value: Value) -> bool {
        self.seen.contains(&(node, Tracked { value, calls: 0 }))
    }

    /// Processes facts until none is pending.
    pub fn run(&mut self) {
        while let Some((node, tracked)) = self.pending.pop() {
            self.step(node, tracked);
        }
    }

    pub fn texts(&self, expression: &'a Expression<'a>) -> Vec<Text> {
        StringEvaluator::new(self.tree).texts(expression)
    }

    /// Adds the fact that the expression at `node` can be `held`, unless that is already known.
    pub fn push(&mut self, node: NodeId, tracked: Tracked) {
        if self.seen.insert((node, tracked)) {
            self.pending.push((node, tracked));
        }
    }

    /// Processes one fact, according to what the parent of `node` does with the value.
    fn step(&mut self, node: NodeId, tracked: Tracked) {
        let span = self.tree.kind(node).span();
        let is = |expression: &Expression| expression.span() == span;
        let (parent, kind) = self.tree.parent(node);
        match kind {
            // In these three positions, the value is tested or discarded and does not become the result.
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
            | AstKind::TSTypeAssertion(_) => self.push(parent, tracked),

            AstKind::StaticMemberExpression(member) => {
                self.access(parent, tracked, &[Text { start: member.property.name.to_string(), is_complete: true }]);
            }
            AstKind::ComputedMemberExpression(member) if is(&member.object) => {
                self.access(parent, tracked, &self.texts(&member.expression));
            }
            AstKind::BinaryExpression(test) if test.operator == BinaryOperator::In && is(&test.right) => {
                for name in self.texts(&test.left) {
                    self.note_variable(tracked.value, &name, span.start);
                }
            }

            AstKind::CallExpression(call) if is(&call.callee) && tracked.calls > 0 => {
                self.push(parent, Tracked { calls: tracked.calls - 1, ..tracked });
            }
            AstKind::CallExpression(call) if is(&call.callee) => self.call(parent, tracked.value, &call.arguments),
            AstKind::NewExpression(call) if is(&call.callee) && tracked.calls == 0 => {
                self.call(parent, tracked.value, &call.arguments);
            }
            AstKind::CallExpression(call) => self.pass_argument(node, parent, call, tracked),

            // `{ ...fs }` has the same functions as `fs`.
            AstKind::SpreadElement(_) if tracked == Value::Fs.into() => {
                self.escape_as(tracked, None, span.start);
                if let (copy, AstKind::ObjectExpression(_)) = self.tree.parent(parent) {
                    self.push(copy, tracked);
                }
            }

            AstKind::VariableDeclarator(declarator) => {
                self.bind(&declarator.id, tracked);
                if let Some(name) = self.tree.exported_name(parent) {
                    self.escape_as(tracked, Some(name), span.start);
                }
            }
            AstKind::AssignmentPattern(pattern) => self.bind(&pattern.left, tracked),
            AstKind::FormalParameter(parameter) => self.bind(&parameter.pattern, tracked),
            AstKind::AssignmentExpression(assignment) if is(&assignment.right) => {
                self.assign(&assignment.left, tracked, self.tree.stored_name(node));
                self.push(parent, tracked);
            }
            AstKind::AssignmentExpression(_) => self.replace(tracked.value, span.start),
            AstKind::ReturnStatement(_) | AstKind::ArrowFunctionExpression(_) => self.return_value(node, tracked),

            // These only inspect the value, discard it, or mention it in a type.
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
            _ => self.escape_as(tracked, self.tree.stored_name(node), span.start),
        }
    }

    /// Handles the property access at `member`, whose object is `held`. `names` are the names that the property can
    /// have.
    fn access(&mut self, member: NodeId, tracked: Tracked, names: &[Text]) {
        let offset = self.tree.kind(member).span().start;
        let outer = self.tree.parent(member);
        for name in names {
            match (name.start.as_str(), outer.1.as_call_expression()) {
                ("apply" | "bind", Some(call)) if tracked == FUNCTION && call.arguments.len() > 1 => {
                    self.note(Use::Evaluation("Function"), offset);
                }
                ("bind", Some(_)) if tracked.value.is_function() => self.push(outer.0, tracked),
                ("call", Some(call)) if tracked.value.is_function() && tracked.calls == 0 => {
                    self.call(outer.0, tracked.value, call.arguments.get(1..).unwrap_or_default());
                }
                ("apply" | "bind" | "call", _) if tracked.value.is_function() => self.escape_as(tracked, None, offset),
                ("hasOwnProperty", Some(call)) if tracked.value == Value::Env => {
                    self.access_by_call(outer.0, call, 0, tracked.value);
                }
                // In `import('fs').then((fs) => …)`, the callback receives the module.
                ("then", Some(call)) if tracked.value.is_module() => {
                    let callback = call.arguments.first().and_then(|callback| callback.as_expression());
                    let function = callback.map(|callback| AstKind::from_expression(callback).node_id());
                    if let Some(first) = function.and_then(|function| self.tree.parameters_of(function)?.items.first())
                    {
                        self.bind(&first.pattern, tracked);
                    }
                }
                _ if tracked.calls > 0 => {}
                _ => {
                    let is_assigned = outer
                        .1
                        .as_assignment_expression()
                        .is_some_and(|assignment| assignment.left.span().start == offset);
                    if let Some(value) = self.property(tracked.value, name, offset, is_assigned) {
                        self.start(member, value);
                    }
                }
            }
        }
    }

    /// Handles a call such as `Reflect.get(object, 'name')`, where the argument at `index` names a property of
    /// `object`.
    fn access_by_call(&mut self, node: NodeId, call: &'a CallExpression<'a>, index: usize, object: Value) {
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

    /// Handles a tracked value at `node` that is an argument of `call`.
    fn pass_argument(&mut self, node: NodeId, call_node: NodeId, call: &'a CallExpression<'a>, tracked: Tracked) {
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
        // `Reflect.construct(Function, …)` evaluates code, but `toString.call(Function)` only inspects `Function`.
        if tracked == FUNCTION
            && index == 0
            && CALLING_METHODS.contains(&name)
            && (name != "call" || Self::calls_first_argument(call))
        {
            self.note(Use::Evaluation("Function"), span.start);
        }
        let lowered = name.to_ascii_lowercase();
        if index == 0 && tracked.calls == 0 && matches!(name, "assign" | "defineProperties") {
            self.assign_all(tracked.value, &call.arguments[1..], span.start);
        }
        if tracked == Value::Fs.into() && COPYING_FUNCTIONS.contains(&name) {
            self.push(call_node, tracked);
            // `Object.assign(exports, fs)` exports each function of `fs`.
            if call.arguments[0].as_expression().and_then(name_of_callee) == Some("exports") {
                self.hand_on(tracked, Some(DEFAULT_EXPORT));
            }
        }
        if tracked.value.is_module() && ["import", "interop", "toesm"].iter().any(|word| lowered.contains(word)) {
            // A compiler's helper, such as `__toESM(require('fs'))`, returns an object with the module's properties.
            self.push(call_node, tracked);
        } else if index == 0 && names_property && call.arguments.len() > 1 && functions.is_empty() && tracked.calls == 0
        {
            self.access_by_call(call_node, call, 1, tracked.value);
        } else if functions.is_empty() || index < skipped {
            // `f.bind(process)` and `f.call(process)` only set `this`, which does not count as an escape.
            if !(index == 0 && tracked.value == Value::Process && matches!(name, "apply" | "bind" | "call")) {
                self.escape_as(tracked, None, span.start);
            }
        } else {
            for function in functions {
                match self.tree.parameters_of(function).and_then(|parameters| parameters.items.get(index - skipped)) {
                    Some(parameter) => self.bind(&parameter.pattern, tracked),
                    None => self.escape_as(tracked, None, span.start),
                }
            }
        }
    }

    /// True for a call such as `Function.prototype.apply.call(f, …)`, which calls its first argument.
    fn calls_first_argument(call: &CallExpression) -> bool {
        let called = call.callee.as_member_expression().and_then(|member| name_of_callee(member.object()));
        matches!(called, Some("apply" | "bind" | "call"))
    }

    /// Handles a returned value, by tracking the enclosing function as one that returns it. A getter needs no call.
    fn return_value(&mut self, node: NodeId, tracked: Tracked) {
        let Some(function) = self.tree.enclosing_function(node).filter(|_| tracked.calls < 2) else { return };
        let is_getter = match self.tree.parent(function).1 {
            AstKind::ObjectProperty(property) => property.kind == PropertyKind::Get,
            AstKind::MethodDefinition(method) => method.kind == MethodDefinitionKind::Get,
            _ => false,
        };
        let function_value = Tracked { calls: tracked.calls + u8::from(!is_getter), ..tracked };
        self.push(function, function_value);
        if let Some(symbol) =
            self.tree.kind(function).as_function().and_then(|function| function.id.as_ref()?.symbol_id.get())
        {
            self.bind_symbol(symbol, function_value);
        }
    }

    /// Handles a value that escapes. `name` is the property or export that receives it, if there is one.
    pub fn escape_as(&mut self, tracked: Tracked, name: Option<String>, offset: u32) {
        self.hand_on(tracked, name.as_deref());
        self.escape(tracked.value, name.filter(|_| tracked.calls == 0), offset);
    }

    /// Gives the value to every read of a variable.
    pub fn bind_symbol(&mut self, symbol: SymbolId, tracked: Tracked) {
        if self.bound.insert((symbol, tracked)) {
            for read in self.tree.reads_of(symbol) {
                self.push(read, tracked);
            }
        }
    }

    /// The tracked values that destructuring `key` from `held` can produce.
    fn properties(&mut self, tracked: Tracked, key: &'a PropertyKey<'a>) -> Vec<Tracked> {
        let names = match (key.static_name(), key.as_expression()) {
            (Some(name), _) => vec![Text { start: name.into_owned(), is_complete: true }],
            (None, computed) => computed.map(|computed| self.texts(computed)).unwrap_or_default(),
        };
        let values = names.iter().filter_map(|name| self.property(tracked.value, name, key.span().start, false));
        values.map(|value| Tracked { value, calls: 0 }).collect()
    }

    /// Gives the value to the variables of a declaration or parameter, following any destructuring.
    pub fn bind(&mut self, pattern: &'a BindingPattern<'a>, tracked: Tracked) {
        match pattern {
            BindingPattern::BindingIdentifier(name) => {
                name.symbol_id.get().into_iter().for_each(|symbol| self.bind_symbol(symbol, tracked));
            }
            BindingPattern::AssignmentPattern(inner) => self.bind(&inner.left, tracked),
            BindingPattern::ObjectPattern(object) if tracked.calls == 0 => {
                for property in &object.properties {
                    for inner in self.properties(tracked, &property.key) {
                        self.bind(&property.value, inner);
                    }
                }
                if let Some(rest) = &object.rest {
                    self.escape_as(tracked, None, rest.span.start);
                    self.bind(&rest.argument, tracked);
                }
            }
            _ => {}
        }
    }

    /// Gives the value to the target of an assignment. If the target is not a declared variable, the value escapes.
    fn assign(&mut self, target: &'a AssignmentTarget<'a>, tracked: Tracked, name: Option<String>) {
        let symbol = match target {
            AssignmentTarget::AssignmentTargetIdentifier(variable) => self.tree.symbol_of(variable),
            AssignmentTarget::ObjectAssignmentTarget(object) if object.rest.is_none() && tracked.calls == 0 => {
                return object.properties.iter().for_each(|property| self.assign_property(property, tracked));
            }
            _ => None,
        };
        match symbol {
            Some(symbol) => self.bind_symbol(symbol, tracked),
            None => self.escape_as(tracked, name, target.span().start),
        }
    }

    fn assign_property(&mut self, property: &'a AssignmentTargetProperty<'a>, tracked: Tracked) {
        match property {
            AssignmentTargetProperty::AssignmentTargetPropertyIdentifier(short) => {
                let name = Text { start: short.binding.name.to_string(), is_complete: true };
                let value = self.property(tracked.value, &name, short.span.start, false);
                if let Some((symbol, value)) = self.tree.symbol_of(&short.binding).zip(value) {
                    self.start_variable(symbol, value);
                }
            }
            AssignmentTargetProperty::AssignmentTargetPropertyProperty(long) => {
                let target = match &long.binding {
                    AssignmentTargetMaybeDefault::AssignmentTargetWithDefault(inner) => &inner.binding,
                    other => other.to_assignment_target(),
                };
                for inner in self.properties(tracked, &long.name) {
                    self.assign(target, inner, None);
                }
            }
        }
    }
}
