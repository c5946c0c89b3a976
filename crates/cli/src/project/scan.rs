//! What a file's source asks to load. Nothing is run.

use std::collections::{BTreeSet, HashSet};

use oxc_allocator::Allocator;
use oxc_ast::ast::{
    Argument, AssignmentExpression, BindingProperty, CallExpression, Expression, IdentifierReference, ImportExpression,
    NewExpression, StaticMemberExpression, TSImportEqualsDeclaration, TSModuleReference, UnaryExpression,
    UnaryOperator, VariableDeclarator,
};
use oxc_ast_visit::{Visit, walk};
use oxc_parser::{ParseOptions, Parser, ParserReturn};
use oxc_span::SourceType;
use oxc_syntax::module_record::{ImportImportName, ModuleRecord};
use policy::builtins;
use policy_resolve::path;

pub const EXTENSIONS: [&str; 8] = [".js", ".cjs", ".mjs", ".jsx", ".ts", ".cts", ".mts", ".tsx"];
/// The parser recurses. Only the part of a stack that is used takes memory.
const STACK_BYTES: usize = 1 << 30;
const MAX_NESTING: usize = 50_000;

#[derive(Default)]
pub struct Asks {
    /// Specifiers that are written out.
    pub specifiers: BTreeSet<String>,
    /// Builtins passed to a function from another file, which may be a bundler's `require` under a short name.
    pub passed_on: BTreeSet<String>,
    pub computes: bool,
    /// Whether `require` gets another name here.
    pub makes_alias: bool,
    pub parse_error: Option<String>,
}

/// Runs `work` with threads that can parse.
pub fn with_deep_stacks<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// Whether text parses as JavaScript and is more than a word or two.
pub fn is_code(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    (text.contains(['(', '=']) || text.contains("import ") || text.contains("export "))
        && !is_nested_too_deeply(bytes)
        && !parse(&Allocator::default(), &text, SourceType::unambiguous()).diagnostics.has_errors()
}

pub fn scan(file: &str, bytes: &[u8], allocator: &mut Allocator) -> Asks {
    let extension = path::extension(file);
    if !extension.is_empty() && !EXTENSIONS.contains(&extension) {
        return Asks::default();
    }
    if is_nested_too_deeply(bytes) {
        return Asks { parse_error: Some("it is nested too deeply".to_owned()), ..Asks::default() };
    }
    allocator.reset();
    let text = std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    let language = match extension {
        "" | ".js" => SourceType::unambiguous(),
        _ => SourceType::from_extension(&extension[1..]).unwrap_or_default(),
    };
    let mut parsed = parse(allocator, &text, language);
    if parsed.diagnostics.has_errors() && extension == ".js" {
        let retries = [language.with_jsx(true), SourceType::mjs().with_jsx(true)].into_iter();
        let clean =
            retries.map(|language| parse(allocator, &text, language)).find(|retry| !retry.diagnostics.has_errors());
        parsed = clean.unwrap_or(parsed);
    }
    let mut scanner = Scanner::default();
    scanner.asks.parse_error = parsed.diagnostics.errors().next().map(ToString::to_string);
    scanner.read_imports(&parsed.module_record);
    scanner.visit_program(&parsed.program);
    scanner.finish()
}

fn parse<'a>(allocator: &'a Allocator, text: &'a str, language: SourceType) -> ParserReturn<'a> {
    let options =
        ParseOptions { allow_return_outside_function: true, preserve_parens: false, ..ParseOptions::default() };
    Parser::new(allocator, text, language).with_options(options).parse()
}

/// A rough count, made in blocks so that it costs next to nothing.
fn is_nested_too_deeply(bytes: &[u8]) -> bool {
    let tally = |block: &[u8], [a, b, c]: [u8; 3]| {
        usize::from(block.iter().fold(0u8, |sum, byte| sum + u8::from(*byte == a || *byte == b || *byte == c)))
    };
    let mut depth = 0;
    bytes.len() > MAX_NESTING
        && bytes.chunks(192).any(|block| {
            depth = (depth + tally(block, *b"([{")).saturating_sub(tally(block, *b")]}"));
            depth > MAX_NESTING
        })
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
