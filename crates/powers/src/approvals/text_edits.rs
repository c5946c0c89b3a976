//! Edits JSON text in place, so that its comments and layout stay as they are.

use std::collections::BTreeMap;

use jsonc_parser::ast::{Array, Object};
use jsonc_parser::common::{Range, Ranged};
use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

/// A set of changes to one text. Ranges refer to the original text.
pub(super) struct TextEdits<'a> {
    text: &'a str,
    replacements: Vec<(Range, String)>,
}

impl<'a> TextEdits<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, replacements: Vec::new() }
    }

    pub fn replace(&mut self, range: Range, text: String) {
        self.replacements.push((range, text));
    }

    fn insert(&mut self, offset: usize, text: String) {
        self.replace(Range::new(offset, offset), text);
    }

    /// Adds members to an object, on the line of its last member.
    pub fn append_members(&mut self, object: &Object, members: &[String]) {
        self.append(object.range, object.properties.last().map(Ranged::range), members);
    }

    /// Adds items to an array, on the line of its last item.
    pub fn append_items(&mut self, array: &Array, items: &[String]) {
        self.append(array.range, array.elements.last().map(Ranged::range), items);
    }

    fn append(&mut self, container: Range, last: Option<Range>, items: &[String]) {
        match last {
            _ if items.is_empty() => {}
            Some(last) => self.insert(last.end, format!(", {}", items.join(", "))),
            None => self.insert(container.start + 1, format!(" {} ", items.join(", "))),
        }
    }

    /// Adds lines to an object or array, in order of their names. `present` has the name and range of each existing
    /// item.
    pub fn add_sorted_lines(&mut self, container: Range, present: &[(&str, Range)], lines: BTreeMap<&str, String>) {
        let mut by_previous_end: BTreeMap<Option<usize>, Vec<String>> = BTreeMap::new();
        for (name, line) in lines {
            let previous = present.iter().rfind(|(other, _)| *other < name);
            by_previous_end.entry(previous.map(|(_, range)| range.end)).or_default().push(line);
        }
        let line_end = if self.text.contains("\r\n") { "\r\n" } else { "\n" };
        for (previous_end, lines) in by_previous_end {
            let mut offset = previous_end.unwrap_or(container.start + 1);
            if previous_end.is_some() {
                match self.end_of_comma_at(offset) {
                    Some(end) => offset = end,
                    None => self.insert(offset, ",".to_owned()),
                }
            }
            let rest_of_line = self.text[offset..].lines().next().unwrap_or_default();
            let added: String = lines.iter().flat_map(|line| [line_end, "    ", line, ","]).collect();
            if is_blank_or_comment(rest_of_line) {
                self.insert(offset + rest_of_line.len(), added);
            } else {
                self.insert(offset, format!("{added}{line_end}  "));
            }
        }
    }

    /// Removes a member or an item with its comma. If it has a line of its own, that goes too, with any comment on it.
    pub fn remove(&mut self, Range { start, end }: Range) {
        let end = self.end_of_comma_at(end).unwrap_or(end);
        let before = self.text[..start].trim_end_matches([' ', '\t']);
        let rest_of_line = self.text[end..].split_inclusive('\n').next().unwrap_or_default();
        let has_own_line = before.ends_with('\n') && is_blank_or_comment(rest_of_line);
        let range =
            if has_own_line { Range::new(before.len(), end + rest_of_line.len()) } else { Range::new(start, end) };
        self.replace(range, String::new());
    }

    /// Removes a member from the middle of a line, with its comma and the spaces after that.
    pub fn remove_with_spaces(&mut self, Range { start, end }: Range) {
        let end = self.end_of_comma_at(end).unwrap_or(end);
        self.replace(
            Range::new(start, self.text.len() - self.text[end..].trim_start_matches(' ').len()),
            String::new(),
        );
    }

    /// The edited text.
    pub fn apply(mut self) -> String {
        self.replacements.sort_by_key(|(range, _)| range.start);
        let (mut edited, mut copied) = (String::new(), 0);
        for (range, replacement) in &self.replacements {
            edited.extend([&self.text[copied..range.start.max(copied)], replacement]);
            copied = range.end.max(copied);
        }
        edited + &self.text[copied..]
    }

    /// Where the comma ends, if a comma is the first thing at `offset` apart from comments.
    fn end_of_comma_at(&self, offset: usize) -> Option<usize> {
        let mut scanner = Scanner::new(&self.text[offset..], &ScannerOptions::default());
        loop {
            match scanner.scan().ok()?? {
                Token::Comma => return Some(offset + scanner.token_end()),
                Token::CommentBlock(_) | Token::CommentLine(_) => {}
                _ => return None,
            }
        }
    }
}

fn is_blank_or_comment(text: &str) -> bool {
    text.trim().is_empty() || text.trim_start().starts_with("//")
}
