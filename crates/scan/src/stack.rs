//! The parser and the walks over its tree recurse. This gives them the stack that they need, or refuses the file.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxc_ast::ast::{Expression, Program, Statement, TSType};
use oxc_ast_visit::{Visit, walk};

/// The sizes to try. Only the part of a stack that is used takes memory, but `ulimit -v` counts all of it.
const POOL_STACKS: [usize; 3] = [128 << 20, 48 << 20, 8 << 20];
/// More than any one level of the parser takes.
const BYTES_PER_LEVEL: usize = 2048;
const MAX_NESTING: usize = 20_000;
/// Files of this size are scanned one at a time, so that memory does not grow with the number of cores.
pub const LARGE_FILE: usize = 1 << 20;

static POOL_STACK: AtomicUsize = AtomicUsize::new(1 << 19);
static LARGE_FILE_TURN: Mutex<()> = Mutex::new(());

/// Runs `work` with threads that can parse. Gives nothing if the system will not start even one.
pub fn with_deep_stacks<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    let mut choices = [0, 2, 1].into_iter().flat_map(|threads| POOL_STACKS.map(|size| (threads, size)));
    let (pool, size) = choices.find_map(|(threads, size)| {
        Some((rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(size).build().ok()?, size))
    })?;
    POOL_STACK.store(size, Ordering::Relaxed);
    Some(pool.install(work))
}

/// Runs `work` on a stack that no nesting in `bytes` can overflow. Gives nothing if they nest past the limit.
pub(super) fn with_room_for<T: Send>(bytes: &[u8], work: impl FnOnce() -> T + Send) -> Option<T> {
    // Half of a pool's stack is left to the walk of folders, which may be under way below.
    let available = POOL_STACK.load(Ordering::Relaxed) / 2;
    if bytes.len() * BYTES_PER_LEVEL <= available {
        return Some(work());
    }
    if has_too_many_open_brackets(bytes) {
        return None;
    }
    let _turn = (bytes.len() > LARGE_FILE).then(|| LARGE_FILE_TURN.lock());
    let needed = most_levels(bytes).max(MAX_NESTING) * BYTES_PER_LEVEL;
    if needed <= available {
        return Some(work());
    }
    // Real code nests far less than it could, so where the system refuses that much, less is tried.
    let work = Mutex::new(Some(work));
    let run = || work.lock().ok()?.take().map(|work| work());
    std::thread::scope(|scope| {
        let mut sizes = std::iter::successors(Some(needed), |size| Some(size / 4))
            .take_while(|size| *size >= MAX_NESTING * BYTES_PER_LEVEL);
        sizes
            .find_map(|size| std::thread::Builder::new().stack_size(size).spawn_scoped(scope, run).ok())?
            .join()
            .ok()?
    })
}

/// Each level of nesting begins with one of these marks, or with a keyword and the blank after it.
fn most_levels(bytes: &[u8]) -> usize {
    // Comparisons without a branch or a table, summed in small blocks, compile to vector code.
    let opens = |(first, second): (&u8, &u8)| {
        let is_mark = b"([{<!~=?:+-*/`@".iter().fold(0, |found, mark| found | u8::from(mark == second));
        let (is_letter, is_blank) = ((first | 0x20).wrapping_sub(b'a') < 26, second.wrapping_sub(b'!') > b'~' - b'!');
        is_mark | (u8::from(is_letter) & u8::from(is_blank))
    };
    let blocks = bytes.chunks(192).zip(bytes.get(1..).unwrap_or_default().chunks(192));
    blocks.map(|(firsts, seconds)| usize::from(firsts.iter().zip(seconds).map(opens).fold(0, u8::wrapping_add))).sum()
}

/// A rough count, made in blocks so that it costs next to nothing.
fn has_too_many_open_brackets(bytes: &[u8]) -> bool {
    let tally = |block: &[u8], [a, b, c]: [u8; 3]| {
        usize::from(block.iter().fold(0u8, |sum, byte| sum + u8::from(*byte == a || *byte == b || *byte == c)))
    };
    let mut depth = 0;
    bytes.chunks(192).any(|block| {
        depth = (depth + tally(block, *b"([{")).saturating_sub(tally(block, *b")]}"));
        depth > MAX_NESTING
    })
}

/// The parser builds a long chain such as `a + b + c` in a loop, but every walk over it recurses.
pub(super) fn is_too_deep(program: &Program) -> bool {
    let mut gauge = Gauge::default();
    if program.source_text.len() > MAX_NESTING {
        gauge.visit_program(program);
    }
    gauge.is_past_limit
}

#[derive(Default)]
struct Gauge {
    depth: usize,
    is_past_limit: bool,
}

impl Gauge {
    fn descend(&mut self, walk: impl FnOnce(&mut Self)) {
        self.is_past_limit |= self.depth == MAX_NESTING;
        if !self.is_past_limit {
            self.depth += 1;
            walk(self);
            self.depth -= 1;
        }
    }
}

impl<'a> Visit<'a> for Gauge {
    fn visit_expression(&mut self, expression: &Expression<'a>) {
        self.descend(|gauge| walk::walk_expression(gauge, expression));
    }

    fn visit_statement(&mut self, statement: &Statement<'a>) {
        self.descend(|gauge| walk::walk_statement(gauge, statement));
    }

    fn visit_ts_type(&mut self, kind: &TSType<'a>) {
        self.descend(|gauge| walk::walk_ts_type(gauge, kind));
    }
}
