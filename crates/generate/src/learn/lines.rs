//! Reads a log line by line, in a bounded amount of memory.

use std::io::{self, BufRead, BufReader, Read};

/// The rest of a longer line is dropped. A real line has a few kilobytes at most.
const MAX_LINE_BYTES: usize = 1 << 20;
/// A file with a line of this length is not a log, and reading on would only waste time.
const MAX_SKIPPED_BYTES: usize = 64 << 20;

pub struct Lines<R> {
    reader: BufReader<R>,
    number: usize,
}

impl<R: Read> Lines<R> {
    pub fn new(source: R) -> Self {
        Self { reader: BufReader::with_capacity(MAX_LINE_BYTES, source), number: 1 }
    }

    /// The next line and its number. A carriage return ends a line too, but is not counted.
    pub fn read(&mut self) -> io::Result<Option<(usize, String)>> {
        let (number, mut line, mut total) = (self.number, Vec::new(), 0);
        loop {
            let available = self.reader.fill_buf()?;
            if available.is_empty() && line.is_empty() {
                return Ok(None);
            }
            let end = memchr::memchr2(b'\n', b'\r', available);
            let length = end.unwrap_or(available.len());
            total += length;
            if total > MAX_SKIPPED_BYTES {
                let problem =
                    format!("line {number} is far too long for a log. Name a file that POLICY_HOOK_LOG wrote");
                return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
            }
            line.extend(&available[..length.min(MAX_LINE_BYTES - line.len())]);
            self.number += usize::from(available.get(length) == Some(&b'\n'));
            self.reader.consume(length + usize::from(end.is_some()));
            if end.is_some() || length == 0 {
                return Ok(Some((number, String::from_utf8_lossy(&line).into_owned())));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_line_is_an_error() {
        assert!(Lines::new(io::repeat(0)).read().is_err());
    }

    #[test]
    fn a_long_line_is_cut_and_the_next_ones_are_still_read() {
        let mut lines = Lines::new(io::repeat(b'x').take(3 << 20).chain(&b"\na\rb\r\nc"[..]));
        let all = std::iter::from_fn(|| lines.read().unwrap()).map(|(number, line)| (number, line.len()));
        assert_eq!(all.collect::<Vec<_>>(), [(1, MAX_LINE_BYTES), (2, 1), (2, 1), (2, 0), (3, 1)]);
    }
}
