//! Signs that code was made hard to read on purpose. A minifier leaves none of them, and neither does a table.

use memchr::memmem;
use oxc_ast::AstKind;
use oxc_ast::ast::{Expression, Function, Statement};
use oxc_semantic::{NodeId, Semantic};
use oxc_span::GetSpan;

use super::functions::name_of_callee;

const PACKER: &[u8] = b"function(p,a,c,k,e,";
const MIN_HEX_NAMES: usize = 5;
const MIN_HEX_DIGITS: usize = 12;
/// A line that is longer than people write.
const SQUEEZED_LENGTH: usize = 300;
const MIN_ESCAPED_LETTERS: usize = 24;
const MAX_SIGNATURE: usize = 16;
const MIN_PUNCTUATION_RUN: usize = 500;
/// The flag of a region, the longest honest run, has seven.
const MIN_INVISIBLE_RUN: usize = 12;

/// What has been seen of a file's nodes so far.
#[derive(Default)]
pub(super) struct Signs {
    escaped_letters: usize,
    hex_digits: usize,
    first: Option<u32>,
}

fn hex_names(semantic: &Semantic) -> Option<u32> {
    let scoping = semantic.scoping();
    let is_hex = |name: &str| {
        name.len() >= "_0x0000".len()
            && name.as_bytes().contains(&b'0')
            && name
                .split_once("_0x")
                .is_some_and(|(_, digits)| digits.len() >= 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let mut symbols = scoping.symbol_ids().filter(|symbol| is_hex(scoping.symbol_name(*symbol)));
    let first = symbols.next()?;
    symbols.nth(MIN_HEX_NAMES - 2).map(|_| scoping.symbol_span(first).start)
}

impl Signs {
    /// The offset of the first sign, once every node has been read.
    pub fn find(&self, semantic: &Semantic) -> Option<u32> {
        let text = semantic.source_text();
        let in_text =
            || invisible_run(text).or_else(|| punctuation_run(text)).or_else(|| memmem::find(text.as_bytes(), PACKER));
        hex_names(semantic).or_else(|| u32::try_from(in_text()?).ok()).or(self.first)
    }

    #[inline]
    pub fn read(&mut self, semantic: &Semantic, node: NodeId, kind: AstKind) {
        let text = semantic.source_text();
        let is_sign = match kind {
            // `list.push(list.shift())` in a `catch` turns a table of strings until a checksum comes right.
            AstKind::CatchClause(clause) => clause.body.body.iter().any(is_rotation),
            AstKind::Function(function) => is_string_table(function),
            // A minifier writes `1`, and a person who writes `0x1` puts blanks around it.
            AstKind::NumericLiteral(number)
                if number.span.size() == 3 && number.span.source_text(text).starts_with("0x") =>
            {
                let is_operand = matches!(
                    semantic.nodes().parent_kind(node),
                    AstKind::BinaryExpression(_) | AstKind::CallExpression(_) | AstKind::ComputedMemberExpression(_)
                );
                let before = &text.as_bytes()[..number.span.start as usize];
                let is_squeezed =
                    before.iter().rev().take(SQUEEZED_LENGTH).all(|byte| *byte != b'\n') && !before.ends_with(b" ");
                self.hex_digits += usize::from(is_operand && is_squeezed && before.len() > SQUEEZED_LENGTH);
                self.hex_digits >= MIN_HEX_DIGITS
            }
            AstKind::StringLiteral(literal)
                if literal.value.len() >= 3 && literal.span.size() as usize >= 4 * literal.value.len() =>
            {
                let is_words = literal.value.bytes().all(|byte| matches!(byte, b' '..=b'~'));
                let is_table = literal.value.as_bytes().is_sorted();
                if is_words
                    && !is_table
                    && !is_signature(semantic, node, literal.value.len())
                    && literal.span().source_text(text).contains('\\')
                {
                    self.escaped_letters += literal.value.bytes().filter(u8::is_ascii_alphabetic).count();
                }
                self.escaped_letters >= MIN_ESCAPED_LETTERS
            }
            _ => false,
        };
        if is_sign {
            self.first.get_or_insert(kind.span().start);
        }
    }
}

/// A file's first bytes, which people write in escapes too. They name or compare them, where an obfuscator has one long
/// list, or uses them as the names of properties.
fn is_signature(semantic: &Semantic, node: NodeId, length: usize) -> bool {
    let mut around = semantic.nodes().ancestor_kinds(node);
    length <= MAX_SIGNATURE
        && match around.next() {
            Some(AstKind::ObjectProperty(property)) => !property.computed,
            Some(AstKind::BinaryExpression(test)) => test.operator.is_equality(),
            Some(AstKind::SwitchCase(_) | AstKind::VariableDeclarator(_)) => true,
            Some(AstKind::CallExpression(call)) => {
                matches!(name_of_callee(&call.callee), Some("from" | "includes" | "indexOf" | "startsWith"))
            }
            Some(AstKind::ArrayExpression(_)) => {
                matches!(around.next(), Some(AstKind::ArrayExpression(_) | AstKind::ObjectProperty(_)))
            }
            _ => false,
        }
}

/// A function that holds a list of strings, and replaces itself with one that gives that list.
fn is_string_table(function: &Function) -> bool {
    let (Some(name), Some(body)) = (&function.id, &function.body) else { return false };
    let [Statement::VariableDeclaration(list), Statement::ExpressionStatement(second), ..] = &body.statements[..]
    else {
        return false;
    };
    let (Some(Expression::ArrayExpression(items)), Expression::AssignmentExpression(assignment)) =
        (list.declarations.first().and_then(|first| first.init.as_ref()), &second.expression)
    else {
        return false;
    };
    assignment.left.get_identifier_name() == Some(name.name.as_str())
        && assignment.right.is_function()
        && items.elements.iter().all(|item| item.as_expression().is_some_and(Expression::is_string_literal))
}

fn is_rotation(statement: &Statement) -> bool {
    let Statement::ExpressionStatement(statement) = statement else { return false };
    let Expression::CallExpression(outer) = &statement.expression else { return false };
    let Some(Expression::CallExpression(inner)) = outer.arguments.first().and_then(|argument| argument.as_expression())
    else {
        return false;
    };
    name_of_callee(&outer.callee) == Some("push") && name_of_callee(&inner.callee) == Some("shift")
}

fn punctuation_run(text: &str) -> Option<usize> {
    let is_mark = |byte: &u8| b"[]()!+".contains(byte);
    let mut blocks = text.as_bytes().chunks_exact(MIN_PUNCTUATION_RUN);
    blocks.position(|block| block.iter().all(is_mark) && block.contains(&b'!')).map(|block| block * MIN_PUNCTUATION_RUN)
}

/// A table lists such characters in order. Data repeats them.
fn invisible_run(text: &str) -> Option<usize> {
    if text.is_ascii() {
        return None;
    }
    let (mut length, mut descents, mut last) = (0, 0, '\0');
    for (offset, character) in text.char_indices() {
        let is_invisible = matches!(
            character,
            '\u{115f}' | '\u{1160}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2064}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}'
                | '\u{feff}' | '\u{ffa0}' | '\u{e0000}'..='\u{e01ef}'
        );
        (length, descents) =
            if is_invisible { (length + 1, descents + usize::from(length > 0 && character <= last)) } else { (0, 0) };
        last = character;
        if length >= MIN_INVISIBLE_RUN && descents >= 3 {
            return Some(offset);
        }
    }
    None
}
