//! Finds the requests for modules in a syntax tree.

use std::collections::HashSet;

use oxc_ast::ast::{
    Argument, AssignmentExpression, BindingProperty, CallExpression, Expression, IdentifierReference, ImportExpression,
    NewExpression, StaticMemberExpression, TSImportEqualsDeclaration, TSModuleReference, UnaryExpression,
    UnaryOperator, VariableDeclarator,
};
use oxc_ast_visit::{Visit, walk};
use oxc_parser::ParserReturn;
use oxc_syntax::module_record::{ImportImportName, ModuleRecord};
use policy::builtins;

use super::scan::Asks;

pub fn find(parsed: &ParserReturn) -> Asks {
    let mut scanner = Scanner::default();
    scanner.read_imports(&parsed.module_record);
    scanner.visit_program(&parsed.program);
    scanner.finish()
}

#[derive(Default)]
struct Scanner<'a> {
    asks: Asks,
    /// How often `require` was used as a value, or made.
    escapes: usize,
    /// Names that such a value was bound to.
    aliases: HashSet<&'a str>,
    /// Local names of `createRequire`.
    creators: Vec<&'a str>,
    /// Names imported from the package's other files.
    imported: HashSet<&'a str>,
    /// Each `name('text')`, kept until all aliases are known.
    calls: Vec<(&'a str, &'a str)>,
}

impl<'a> Scanner<'a> {
    fn read_imports(&mut self, record: &ModuleRecord<'a>) {
        let requested = record.requested_modules.iter().filter(|(_, uses)| uses.iter().any(|request| !request.is_type));
        self.asks.specifiers.extend(requested.map(|(specifier, _)| specifier.to_string()));
        for entry in &record.import_entries {
            if matches!(&entry.import_name, ImportImportName::Name(name) if name.name == "createRequire") {
                self.creators.push(entry.local_name.name.as_str());
            } else if entry.module_request.name.starts_with('.') {
                self.imported.insert(entry.local_name.name.as_str());
            }
        }
    }

    fn finish(mut self) -> Asks {
        for (name, text) in self.calls {
            if self.aliases.contains(name) || is_named_like_require(name) {
                self.asks.specifiers.insert(text.to_owned());
            } else if self.imported.contains(name) && builtins::name(text).is_some() {
                self.asks.passed_on.insert(text.to_owned());
            }
        }
        self.asks.makes_alias = self.escapes > 0;
        self.asks.computes |= self.asks.makes_alias;
        self.asks
    }

    /// Takes the specifiers that `argument` writes out, and gives whether that is all it can be.
    fn name(&mut self, argument: &Expression<'a>) -> bool {
        if let Expression::ConditionalExpression(choice) = argument.get_inner_expression() {
            return self.name(&choice.consequent) & self.name(&choice.alternate);
        }
        text_of(argument).map(|text| self.asks.specifiers.insert(text.to_owned())).is_some()
    }

    fn load(&mut self, argument: Option<&Expression<'a>>) {
        self.asks.computes |= !argument.is_some_and(|argument| self.name(argument));
    }

    /// Code in a string may load anything.
    fn evaluate(&mut self, arguments: &[Argument<'a>]) {
        let mut texts = Texts::default();
        for argument in arguments {
            texts.visit_argument(argument);
        }
        self.escapes += usize::from(texts.mention_require);
        self.asks.computes |= texts.mention_import;
    }

    /// Notes that `name` is an alias if the code that `visit` goes through lets `require` escape.
    fn bind(&mut self, name: Option<&'a str>, visit: impl FnOnce(&mut Self)) {
        let before = self.escapes;
        visit(self);
        self.aliases.extend(name.filter(|_| self.escapes > before));
    }
}

impl<'a> Visit<'a> for Scanner<'a> {
    fn visit_call_expression(&mut self, call: &CallExpression<'a>) {
        let argument = call.arguments.first().and_then(Argument::as_expression);
        let before = self.escapes;
        let callee = final_value(&call.callee);
        let member = callee.as_member_expression();
        match (callee, member.and_then(|member| Some((member.object(), member.static_property_name()?)))) {
            (Expression::Identifier(name), _) if name.name == "require" => self.load(argument),
            (Expression::Identifier(name), _) if name.name == "eval" || name.name == "Function" => {
                self.evaluate(&call.arguments);
            }
            (_, Some((Expression::ImportMeta(_), "resolve"))) => self.load(argument),
            (_, Some((object, "require" | "_load"))) if is_module(object) => self.load(argument),
            (_, Some((object, method)))
                if method == "getBuiltinModule"
                    || is_named_like_require(method)
                    || (method == "resolve" && object.is_specific_id("require")) =>
            {
                argument.map(|argument| self.name(argument));
            }
            (Expression::Identifier(name), _) => {
                self.calls.extend(argument.and_then(text_of).map(|text| (name.name.as_str(), text)));
            }
            _ => {}
        }
        if !call.callee.is_specific_id("require") {
            self.visit_expression(&call.callee);
        }
        // `createRequire(url)('fs')` and `eval('require')('fs')`.
        if self.escapes > before && matches!(callee, Expression::CallExpression(_)) {
            argument.map(|argument| self.name(argument));
        }
        self.visit_arguments(&call.arguments);
    }

    fn visit_new_expression(&mut self, expression: &NewExpression<'a>) {
        if expression.callee.is_specific_id("Function") {
            self.evaluate(&expression.arguments);
        }
        walk::walk_new_expression(self, expression);
    }

    fn visit_import_expression(&mut self, import: &ImportExpression<'a>) {
        self.load(Some(&import.source));
        walk::walk_import_expression(self, import);
    }

    fn visit_ts_import_equals_declaration(&mut self, import: &TSImportEqualsDeclaration<'a>) {
        if let TSModuleReference::ExternalModuleReference(module) = &import.module_reference
            && import.import_kind.is_value()
        {
            self.asks.specifiers.insert(module.expression.value.to_string());
        }
    }

    fn visit_identifier_reference(&mut self, reference: &IdentifierReference<'a>) {
        let name = reference.name.as_str();
        self.escapes += usize::from(name == "require" || name == "createRequire" || self.creators.contains(&name));
    }

    fn visit_static_member_expression(&mut self, member: &StaticMemberExpression<'a>) {
        let property = member.property.name.as_str();
        self.escapes += usize::from(property == "createRequire");
        // `require.main` and the like do not hand the function on.
        if !member.object.is_specific_id("require") || matches!(property, "apply" | "bind" | "call") {
            self.visit_expression(&member.object);
        }
        let binds_method = |object: &Expression| {
            object
                .as_member_expression()
                .is_some_and(|inner| inner.static_property_name() == Some("require") && is_module(inner.object()))
        };
        self.escapes += usize::from(matches!(property, "apply" | "bind" | "call") && binds_method(&member.object));
    }

    fn visit_unary_expression(&mut self, expression: &UnaryExpression<'a>) {
        if expression.operator != UnaryOperator::Typeof || !expression.argument.is_specific_id("require") {
            walk::walk_unary_expression(self, expression);
        }
    }

    fn visit_binding_property(&mut self, property: &BindingProperty<'a>) {
        if property.key.is_specific_id("createRequire") {
            self.creators.extend(property.value.get_identifier_name().map(|name| name.as_str()));
        }
        walk::walk_binding_property(self, property);
    }

    fn visit_variable_declarator(&mut self, declarator: &VariableDeclarator<'a>) {
        let name = declarator.id.get_identifier_name().map(|name| name.as_str());
        self.bind(name, |scanner| walk::walk_variable_declarator(scanner, declarator));
    }

    fn visit_assignment_expression(&mut self, assignment: &AssignmentExpression<'a>) {
        self.bind(assignment.left.get_identifier_name(), |scanner| {
            walk::walk_assignment_expression(scanner, assignment);
        });
    }
}

/// Looks at the strings in an expression.
#[derive(Default)]
struct Texts {
    mention_require: bool,
    mention_import: bool,
}

impl Texts {
    fn read(&mut self, text: &str) {
        self.mention_require |= text.contains("require");
        self.mention_import |= text.contains("import");
    }
}

impl<'a> Visit<'a> for Texts {
    fn visit_string_literal(&mut self, literal: &oxc_ast::ast::StringLiteral<'a>) {
        self.read(&literal.value);
    }

    fn visit_template_element(&mut self, element: &oxc_ast::ast::TemplateElement<'a>) {
        self.read(&element.value.raw);
    }
}

fn text_of<'a>(expression: &Expression<'a>) -> Option<&'a str> {
    match expression.get_inner_expression() {
        Expression::StringLiteral(literal) => Some(literal.value.as_str()),
        Expression::TemplateLiteral(template) => template.single_quasi().map(|text| text.as_str()),
        _ => None,
    }
}

/// Looks through `(0, f)`, which compilers write for a call without a receiver.
fn final_value<'e, 'a>(expression: &'e Expression<'a>) -> &'e Expression<'a> {
    match expression.get_inner_expression() {
        Expression::SequenceExpression(sequence) => sequence.expressions.last().map_or(expression, final_value),
        inner => inner,
    }
}

/// `module`, `Module`, `require.main` and the other usual ways to a module object.
fn is_module(expression: &Expression) -> bool {
    let property = expression.as_member_expression().and_then(oxc_ast::ast::MemberExpression::static_property_name);
    expression.is_specific_id("module")
        || expression.is_specific_id("Module")
        || matches!(property, Some("main" | "mainModule" | "parent" | "constructor"))
}

/// `__require`, `nodeRequire`, `require$1`: what bundlers and people rename it to.
fn is_named_like_require(name: &str) -> bool {
    let stem = name.trim_end_matches(|character: char| !character.is_ascii_alphabetic());
    stem.ends_with("require") || (stem.ends_with("Require") && stem != "createRequire")
}
