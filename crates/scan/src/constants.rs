//! Works out which strings an expression can evaluate to, without running it.
//!
//! The answer is a list of [`Text`], because `x ? 'a' : 'b'` has two possible values. Where a part is not known, the
//! answer keeps the prefix before that part. The limits below keep hostile input cheap: past any of them, the rest of
//! the string is treated as unknown.

use oxc_ast::AstKind;
use oxc_ast::ast::{
    ArrayExpression, BinaryExpression, BinaryOperator, CallExpression, Expression, IdentifierReference,
    ObjectExpression, TemplateLiteral,
};
use oxc_semantic::NodeId;

use super::hosts::GAP;
use super::tree::{Tree, final_value, name_of_callee};

/// The most possible values that one expression may have.
const MAX_CHOICES: usize = 256;
const MAX_LENGTH: usize = 1 << 16;
/// The most expressions that one evaluator looks at.
const MAX_STEPS: usize = 1000;
const MAX_DEPTH: usize = 24;

/// A string that is known completely, or only by its prefix. An empty prefix means that nothing is known.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Text {
    pub start: String,
    pub is_complete: bool,
}

/// Evaluates one expression. Use a new evaluator for each, because the limits count all of its work.
pub(super) struct StringEvaluator<'s, 'a> {
    tree: Tree<'s, 'a>,
    steps: usize,
    depth: usize,
    has_gaps: bool,
    /// The exported or stored functions whose parameters the string depends on. Other files can supply those arguments.
    pub supplying_functions: Vec<String>,
}

fn complete(text: &str) -> Vec<Text> {
    vec![Text { start: text.to_owned(), is_complete: true }]
}

fn unknown() -> Vec<Text> {
    vec![Text { start: String::new(), is_complete: false }]
}

impl<'s, 'a> StringEvaluator<'s, 'a> {
    pub fn new(tree: Tree<'s, 'a>) -> Self {
        Self { tree, steps: 0, depth: 0, has_gaps: false, supplying_functions: Vec::new() }
    }

    /// An evaluator that writes [`GAP`] for an unknown part and carries on, so that `home + '/.ssh'` gives `*/.ssh`. Its
    /// results are for finding names in, and are not specifiers.
    pub fn with_gaps(tree: Tree<'s, 'a>) -> Self {
        Self { has_gaps: true, ..Self::new(tree) }
    }

    /// Every string that `expression` can be. `__dirname` counts as `.`, so that the result is a relative specifier.
    pub fn texts(&mut self, expression: &'a Expression<'a>) -> Vec<Text> {
        self.steps += 1;
        if self.steps > MAX_STEPS || self.depth > MAX_DEPTH {
            return unknown();
        }
        self.depth += 1;
        let mut texts = self.fold(final_value(expression));
        self.depth -= 1;
        for text in texts.iter_mut().filter(|text| self.has_gaps && !text.is_complete) {
            text.start.push_str(GAP);
            text.is_complete = true;
        }
        texts.sort();
        texts.dedup();
        if texts.len() > MAX_CHOICES { unknown() } else { texts }
    }

    fn fold(&mut self, expression: &'a Expression<'a>) -> Vec<Text> {
        match expression {
            Expression::StringLiteral(literal) => complete(&literal.value),
            Expression::TemplateLiteral(template) => self.template(template),
            Expression::BinaryExpression(sum) if sum.operator == BinaryOperator::Addition => self.sum(sum),
            Expression::ConditionalExpression(choice) => {
                [self.texts(&choice.consequent), self.texts(&choice.alternate)].concat()
            }
            Expression::LogicalExpression(choice) => [self.texts(&choice.left), self.texts(&choice.right)].concat(),
            Expression::Identifier(reference) => self.variable(reference, Self::texts),
            Expression::CallExpression(call) if self.has_gaps => self.joining_call(call),
            Expression::CallExpression(call) => self.joined_path(call).unwrap_or_else(unknown),
            Expression::StaticMemberExpression(member) => match &member.object {
                Expression::ImportMeta(_) if member.property.name == "dirname" => complete("."),
                object => self.property(object, &member.property.name).unwrap_or_else(unknown),
            },
            _ => unknown(),
        }
    }

    /// Evaluates a template, a concatenation, a call of `join` or `resolve`, or a list of the segments of a path.
    pub fn joined(&mut self, kind: AstKind<'a>) -> Vec<Text> {
        match kind {
            AstKind::TemplateLiteral(template) => self.template(template),
            AstKind::BinaryExpression(sum) => self.sum(sum),
            AstKind::CallExpression(call) => self.joining_call(call),
            AstKind::ArrayExpression(list) => self.joined_list(list, "/"),
            _ => unknown(),
        }
    }

    fn template(&mut self, template: &'a TemplateLiteral<'a>) -> Vec<Text> {
        let mut texts = complete("");
        for (at, quasi) in template.quasis.iter().enumerate() {
            texts = concatenate(&texts, &quasi.value.cooked.map_or_else(unknown, |text| complete(&text)));
            if let Some(inner) = template.expressions.get(at) {
                texts = concatenate(&texts, &self.texts(inner));
            }
            if self.has_given_up(&texts) {
                break;
            }
        }
        texts
    }

    fn sum(&mut self, sum: &'a BinaryExpression<'a>) -> Vec<Text> {
        // A long `a + b + c` nests to the left. A loop keeps it from using up `MAX_DEPTH`.
        let mut terms = vec![&sum.right];
        let mut first = &sum.left;
        while let Expression::BinaryExpression(inner) = first
            && inner.operator == BinaryOperator::Addition
        {
            terms.push(&inner.right);
            first = &inner.left;
        }
        terms.push(first);
        self.join(terms.into_iter().rev().map(Some), "")
    }

    /// Evaluates `path.join(a, b)`, `path.resolve(a, b)` or `[a, b].join(separator)`.
    fn joining_call(&mut self, call: &'a CallExpression<'a>) -> Vec<Text> {
        let object = call.callee.as_member_expression().map(|member| final_value(member.object()));
        let first = call.arguments.first().and_then(|first| first.as_expression());
        match (name_of_callee(&call.callee), object, first) {
            (Some("join"), Some(Expression::ArrayExpression(list)), Some(Expression::StringLiteral(separator))) => {
                self.joined_list(list, &separator.value)
            }
            (Some("join" | "resolve"), ..) => self.join(call.arguments.iter().map(|part| part.as_expression()), "/"),
            _ => unknown(),
        }
    }

    fn joined_list(&mut self, list: &'a ArrayExpression<'a>, separator: &str) -> Vec<Text> {
        self.join(list.elements.iter().map(|item| item.as_expression()), separator)
    }

    /// Joins the values of `parts`. A part is `None` if it is a spread.
    fn join(&mut self, parts: impl Iterator<Item = Option<&'a Expression<'a>>>, separator: &str) -> Vec<Text> {
        let mut texts = complete("");
        for (at, part) in parts.enumerate() {
            if at > 0 && !separator.is_empty() {
                texts = concatenate(&texts, &complete(separator));
            }
            texts = concatenate(&texts, &part.map_or_else(|| complete(GAP), |part| self.texts(part)));
            if self.has_given_up(&texts) {
                break;
            }
        }
        texts
    }

    /// True if no further part can add anything to `texts`.
    fn has_given_up(&self, texts: &[Text]) -> bool {
        self.steps > MAX_STEPS && texts.iter().all(|text| !text.is_complete)
    }

    /// Evaluates a call such as `path.join(__dirname, 'a.js')` to a relative specifier. Returns `None` for other calls.
    pub fn joined_path(&mut self, call: &'a CallExpression<'a>) -> Option<Vec<Text>> {
        name_of_callee(&call.callee).filter(|name| matches!(*name, "join" | "resolve"))?;
        let (first, rest) = call.arguments.split_first()?;
        let start = self.texts(first.as_expression()?);
        start.iter().all(|text| text.start == "." || text.start.starts_with("./")).then(|| {
            rest.iter().fold(start, |texts, part| {
                let part = part.as_expression().map_or_else(unknown, |part| self.texts(part));
                concatenate(&concatenate(&texts, &complete("/")), &part)
            })
        })
    }

    /// Evaluates `table.name`, where `table` is a variable that was initialized with an object literal.
    fn property(&mut self, object: &'a Expression<'a>, name: &str) -> Option<Vec<Text>> {
        let property = self
            .object_literal(object)?
            .properties
            .iter()
            .filter_map(|property| property.as_property())
            .find(|property| property.key.is_specific_static_name(name))?;
        // The property may have been reassigned, so an unknown value is possible too.
        Some([self.texts(&property.value), unknown()].concat())
    }

    /// The object literal that the variable `object` was initialized with.
    fn object_literal(&self, object: &'a Expression<'a>) -> Option<&'a ObjectExpression<'a>> {
        let Expression::Identifier(reference) = object else { return None };
        let declarator = self.tree.declaration(self.tree.symbol_of(reference)?).1.as_variable_declarator()?;
        let Expression::ObjectExpression(literal) = final_value(declarator.init.as_ref()?) else { return None };
        Some(literal)
    }

    /// The keys of a table, for `Object.keys(table)` and `for (key in table)`. More may have been added to it.
    fn keys(&self, table: &'a Expression<'a>) -> Vec<Text> {
        let properties = self.object_literal(table).filter(|_| self.has_gaps).into_iter().flat_map(|it| &it.properties);
        let keys = properties.take(MAX_CHOICES / 2).filter_map(|property| property.as_property()?.key.static_name());
        keys.flat_map(|key| complete(&key)).chain(unknown()).collect()
    }

    /// Applies `read` to every value that the variable is given anywhere in the file.
    fn variable(
        &mut self,
        reference: &IdentifierReference,
        read: fn(&mut Self, &'a Expression<'a>) -> Vec<Text>,
    ) -> Vec<Text> {
        let Some(symbol) = self.tree.symbol_of(reference) else {
            return if reference.name == "__dirname" { complete(".") } else { unknown() };
        };
        let mut texts = match self.tree.declaration(symbol) {
            _ if reference.name == "__dirname" => complete("."),
            (node, AstKind::VariableDeclarator(declarator)) if declarator.id.is_binding_identifier() => {
                match (&declarator.init, self.tree.parent(self.tree.parent(node).0).1) {
                    (Some(value), _) => read(self, value),
                    (None, AstKind::ForOfStatement(statement)) => self.items(&statement.right),
                    (None, AstKind::ForInStatement(statement)) => self.keys(&statement.right),
                    (None, _) => Vec::new(),
                }
            }
            (node, AstKind::FormalParameter(parameter)) if parameter.pattern.is_binding_identifier() => {
                let fallback = parameter.initializer.as_ref().map(|value| read(self, value));
                [self.arguments_for(node, read), fallback.unwrap_or_default()].concat()
            }
            _ => unknown(),
        };
        if !self.tree.0.scoping().symbol_redeclarations(symbol).is_empty() {
            texts.extend(unknown());
        }
        for assigned in self.tree.assignments_to(symbol) {
            texts.extend(assigned.map_or_else(unknown, |value| read(self, value)));
        }
        if texts.is_empty() { unknown() } else { texts }
    }

    /// Applies `read` to every argument that the file's calls pass for `parameter`.
    fn arguments_for(&mut self, parameter: NodeId, read: fn(&mut Self, &'a Expression<'a>) -> Vec<Text>) -> Vec<Text> {
        let Some((function, index)) = self.tree.parameter_position(parameter) else { return unknown() };
        let callers = self.tree.callers(function);
        let mut texts = if callers.has_unknown { unknown() } else { Vec::new() };
        self.supplying_functions.extend(callers.names);
        for array in callers.arrays {
            texts.extend(if index == 0 { self.items(array) } else { unknown() });
        }
        for (call, skipped) in callers.calls {
            let has_spread = call.arguments.iter().any(oxc_ast::ast::Argument::is_spread);
            let argument = call.arguments.get(index + skipped).and_then(|argument| argument.as_expression());
            texts.extend(if has_spread {
                unknown()
            } else {
                argument.map(|value| read(self, value)).unwrap_or_default()
            });
        }
        texts
    }

    /// Every string that an element of `array` can be.
    fn items(&mut self, array: &'a Expression<'a>) -> Vec<Text> {
        self.steps += 1;
        match final_value(array) {
            Expression::ArrayExpression(literal) => {
                let items = literal
                    .elements
                    .iter()
                    .map(|item| item.as_expression().map_or_else(unknown, |item| self.texts(item)));
                items.flatten().collect()
            }
            Expression::CallExpression(call) if name_of_callee(&call.callee) == Some("keys") => {
                call.arguments.first().and_then(|table| table.as_expression()).map_or_else(unknown, |it| self.keys(it))
            }
            Expression::Identifier(reference) if self.steps < MAX_STEPS => {
                let reads = self.tree.symbol_of(reference).map(|symbol| self.tree.reads_of(symbol)).unwrap_or_default();
                let grows = reads.into_iter().any(|read| {
                    let member = self.tree.parent(read).1.as_static_member_expression();
                    member.is_some_and(|member| matches!(member.property.name.as_str(), "push" | "splice" | "unshift"))
                });
                [self.variable(reference, Self::items), if grows { unknown() } else { Vec::new() }].concat()
            }
            _ => unknown(),
        }
    }
}

/// Every combination of a left and a right string. A left string that is only a prefix stays as it is.
fn concatenate(lefts: &[Text], rights: &[Text]) -> Vec<Text> {
    let is_too_much = lefts.len() * rights.len() > MAX_CHOICES;
    let mut texts = Vec::new();
    for left in lefts {
        if !left.is_complete || is_too_much || left.start.len() > MAX_LENGTH {
            texts.push(Text { start: left.start.clone(), is_complete: false });
        } else {
            texts.extend(
                rights.iter().map(|right| Text { start: [left.start.as_str(), &right.start].concat(), ..*right }),
            );
        }
    }
    texts
}
