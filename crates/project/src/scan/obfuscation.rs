//! Signs that code was made hard to read on purpose. A minifier leaves none of them, and neither does a table.

use oxc_ast::AstKind;
use oxc_ast::ast::Expression;
use oxc_semantic::Semantic;
use oxc_span::GetSpan;

use super::functions::name_of_callee;

const MIN_HEX_NAMES: usize = 5;
const MIN_ESCAPED_LETTERS: usize = 24;
const MIN_PUNCTUATION_RUN: usize = 500;
/// The flag of a region, the longest honest run, has seven.
const MIN_INVISIBLE_RUN: usize = 12;

/// The first sign that is found, and its offset.
pub(super) fn find(semantic: &Semantic) -> Option<(&'static str, u32)> {
    let text = semantic.source_text();
    let at = |offset: usize| u32::try_from(offset).unwrap_or_default();
    (hex_names(semantic).map(|offset| ("names of hexadecimal digits", offset)))
        .or_else(|| invisible_run(text).map(|offset| ("data in invisible characters", at(offset))))
        .or_else(|| punctuation_run(text).map(|offset| ("code of punctuation alone", at(offset))))
        .or_else(|| text.find("function(p,a,c,k,e,").map(|offset| ("packed code", at(offset))))
        .or_else(|| in_nodes(semantic))
}

fn hex_names(semantic: &Semantic) -> Option<u32> {
    let scoping = semantic.scoping();
    let is_hex = |name: &str| {
        name.split_once("_0x")
            .is_some_and(|(_, digits)| digits.len() >= 4 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let mut symbols = scoping.symbol_ids().filter(|symbol| is_hex(scoping.symbol_name(*symbol)));
    let first = symbols.next()?;
    symbols.nth(MIN_HEX_NAMES - 2).map(|_| scoping.symbol_span(first).start)
}

fn in_nodes(semantic: &Semantic) -> Option<(&'static str, u32)> {
    let (text, mut escaped_letters) = (semantic.source_text(), 0);
    for node in semantic.nodes().iter() {
        match node.kind() {
            // `list.push(list.shift())` in a `catch` turns a table of strings until a checksum comes right.
            AstKind::CatchClause(clause) => {
                let turns = |statement: &oxc_ast::ast::Statement| matches!(statement, oxc_ast::ast::Statement::ExpressionStatement(statement) if is_rotation(&statement.expression));
                if clause.body.body.iter().any(turns) {
                    return Some(("a table of strings that unscrambles itself", clause.span.start));
                }
            }
            AstKind::StringLiteral(literal)
                if literal.value.len() >= 3 && literal.span.size() as usize >= 4 * literal.value.len() =>
            {
                let is_words = literal.value.bytes().all(|byte| matches!(byte, b' '..=b'~'));
                let is_table = literal.value.as_bytes().is_sorted();
                if is_words && !is_table && literal.span().source_text(text).contains('\\') {
                    escaped_letters += literal.value.bytes().filter(u8::is_ascii_alphabetic).count();
                }
                if escaped_letters >= MIN_ESCAPED_LETTERS {
                    return Some(("words written as escapes", literal.span.start));
                }
            }
            _ => {}
        }
    }
    None
}

fn is_rotation(expression: &Expression) -> bool {
    let Expression::CallExpression(outer) = expression else { return false };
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
