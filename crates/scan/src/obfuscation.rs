//! Detects code that was made hard to read on purpose.
//!
//! Each check looks for one pattern that obfuscators produce, and any one is enough. The thresholds are set so that
//! minified code and ordinary data tables do not match.

use memchr::memmem;
use oxc_ast::AstKind;
use oxc_ast::ast::{Expression, Function, Statement};
use oxc_semantic::{NodeId, Semantic};
use oxc_span::GetSpan;

use super::tree::name_of_callee;

/// The start of the code that the "packer" obfuscator writes.
const PACKER_START: &[u8] = b"function(p,a,c,k,e,";
/// How many variables must have names such as `_0x1a2b`.
const MIN_HEX_NAMES: usize = 5;
/// How many one-digit hexadecimal numbers, such as `0x1`, must appear in minified lines.
const MIN_HEX_NUMBERS: usize = 12;
/// A line of this length is taken to be minified.
const MINIFIED_LINE_LENGTH: usize = 300;
/// How many ASCII letters must be written as escapes, such as `\x61`.
const MIN_ESCAPED_LETTERS: usize = 24;
/// The length of the longest string that is taken for a file signature.
const MAX_SIGNATURE_LENGTH: usize = 16;
/// How many consecutive characters must come from `[]()!+`, which are enough to write any program.
const MIN_PUNCTUATION_RUN: usize = 500;
/// How many invisible characters must follow each other. The longest legitimate run, in a flag emoji, has seven.
const MIN_INVISIBLE_RUN: usize = 12;

/// The signs of obfuscation in the nodes that have been read so far.
#[derive(Default)]
pub(super) struct Signs {
    escaped_letters: usize,
    hex_numbers: usize,
    first: Option<u32>,
}

/// The offset of the first variable named like `_0x1a2b`, if there are enough of them.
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
    /// The offset of a sign of obfuscation, if there is one. Call this after every node has been read.
    pub fn find(&self, semantic: &Semantic) -> Option<u32> {
        let text = semantic.source_text();
        let in_text = || {
            invisible_run(text)
                .or_else(|| punctuation_run(text))
                .or_else(|| memmem::find(text.as_bytes(), PACKER_START))
        };
        hex_names(semantic).or_else(|| u32::try_from(in_text()?).ok()).or(self.first)
    }

    #[inline]
    pub fn read(&mut self, semantic: &Semantic, node: NodeId, kind: AstKind) {
        let text = semantic.source_text();
        let is_sign = match kind {
            // Obfuscators rotate their string table with `list.push(list.shift())` in a `catch`, until a checksum
            // matches.
            AstKind::CatchClause(clause) => clause.body.body.iter().any(is_rotation),
            AstKind::Function(function) => is_string_table(function),
            // A minifier would write `1` instead of `0x1`, and a person would use spaces and short lines.
            AstKind::NumericLiteral(number)
                if number.span.size() == 3 && number.span.source_text(text).starts_with("0x") =>
            {
                let is_operand = matches!(
                    semantic.nodes().parent_kind(node),
                    AstKind::BinaryExpression(_) | AstKind::CallExpression(_) | AstKind::ComputedMemberExpression(_)
                );
                let before = &text.as_bytes()[..number.span.start as usize];
                let is_minified = before.iter().rev().take(MINIFIED_LINE_LENGTH).all(|byte| *byte != b'\n')
                    && !before.ends_with(b" ");
                self.hex_numbers += usize::from(is_operand && is_minified && before.len() > MINIFIED_LINE_LENGTH);
                self.hex_numbers >= MIN_HEX_NUMBERS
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

/// True if the string is probably a file signature (the first bytes of a file format), which people also write in
/// escapes. A signature is named or compared. An obfuscator puts its strings in one long list, or uses them as property
/// names.
fn is_signature(semantic: &Semantic, node: NodeId, length: usize) -> bool {
    let mut around = semantic.nodes().ancestor_kinds(node);
    length <= MAX_SIGNATURE_LENGTH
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

/// True for a function that declares a list of strings and then replaces itself, as an obfuscator's string table does.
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

/// True for a statement of the form `a.push(b.shift())`.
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

/// Finds data that is encoded in invisible characters. A Unicode table also has long runs of them, but in ascending
/// order, so a run counts only if it is out of order several times.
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
