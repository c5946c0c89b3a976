//! Cuts the part of a line that a reviewer needs to see.

/// The most characters of code in an excerpt.
const WIDTH: usize = 120;
/// How many of those may come before the use, when a line has to be cut.
const LEAD: usize = 30;
pub const ELLIPSIS: char = '…';

/// The line around the byte `offset`, cut down to the use if it is long. Runs of white space become one space, because
/// code is sometimes hidden far to the right.
pub fn around(text: &str, offset: usize) -> String {
    let offset = text.floor_char_boundary(offset);
    let start = text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
    let end = text[offset..].find('\n').map_or(text.len(), |newline| offset + newline);
    let mut before = squeezed(text[start..offset].trim_start().chars().rev());
    let after = squeezed(text[offset..end].trim_end().chars());
    let room_before = WIDTH.saturating_sub(after.len()).max(LEAD);
    let is_cut = before.len() > room_before;
    before.truncate(room_before);
    let room_after = WIDTH - before.len();
    let opening = is_cut.then_some(ELLIPSIS).into_iter().chain(before.into_iter().rev());
    let closing = after.iter().copied().take(room_after).chain((after.len() > room_after).then_some(ELLIPSIS));
    opening.chain(closing).collect::<String>().trim().to_owned()
}

/// The first characters, and one more than fit, so that the caller can tell whether there are more.
fn squeezed(characters: impl Iterator<Item = char>) -> Vec<char> {
    squeeze(characters).take(WIDTH + 1).collect()
}

/// Replaces each run of white space with one space.
pub fn squeeze(characters: impl Iterator<Item = char>) -> impl Iterator<Item = char> {
    let mut was_space = false;
    characters.filter_map(move |character| {
        let is_repeated = std::mem::replace(&mut was_space, character.is_whitespace()) && was_space;
        (!is_repeated).then_some(if was_space { ' ' } else { character })
    })
}

/// The number of the line that has the byte `offset`, counted from 1.
pub fn line_at(text: &str, offset: usize) -> u32 {
    u32::try_from(text[..text.floor_char_boundary(offset)].split('\n').count()).unwrap_or(u32::MAX)
}

/// The byte offset of `sought` in the given line, or of the line's start if it is not there.
pub fn offset_in_line(text: &str, line: u32, sought: &str) -> usize {
    let start: usize = text.split_inclusive('\n').take((line as usize).saturating_sub(1)).map(str::len).sum();
    start + text[start..].lines().next().and_then(|line| line.find(sought)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn around_use(text: &str) -> String {
        around(text, text.find("use(").unwrap())
    }

    #[test]
    fn a_short_line_is_shown_whole() {
        assert_eq!(around_use("a;\r\n\t const b =  use(1); \r\nc;"), "const b = use(1);");
    }

    #[test]
    fn a_minified_line_is_cut_down_to_the_use() {
        let excerpt = around_use(&format!("{0}use(1);{0}", "é=1;".repeat(5000)));
        assert_eq!(excerpt.chars().count(), WIDTH + 2);
        assert_eq!(excerpt.chars().skip(LEAD + 1).take(6).collect::<String>(), "use(1)");
    }

    #[test]
    fn code_behind_many_spaces_is_shown() {
        assert_eq!(around_use(&format!("use({}'secret');", " ".repeat(500))), "use( 'secret');");
    }
}
