//! Keeps deeply nested code from overflowing the stack.
//!
//! The parser and the walks over its tree are recursive, and a stack overflow would end the whole process. So scans run
//! in a thread pool with large stacks. A file that could need even more gets a thread of its own, and a file that nests
//! past [`MAX_NESTING`] is refused.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxc_ast::ast::{Expression, Program, Statement, TSType};
use oxc_ast_visit::{Visit, walk};

/// The stack sizes to try, in order. Only the used part of a stack takes memory, but `ulimit -v` counts all of it.
const POOL_STACK_SIZES: [usize; 3] = [128 << 20, 48 << 20, 8 << 20];
/// An upper bound on the stack that the parser uses for one level of nesting.
const BYTES_PER_LEVEL: usize = 2048;
const MAX_NESTING: usize = 20_000;
/// Files larger than this are scanned one at a time, so that memory use does not grow with the number of cores.
pub const LARGE_FILE: usize = 1 << 20;

/// The stack size of the pool's threads. Until a pool exists, this is a size that any thread has.
static POOL_STACK_SIZE: AtomicUsize = AtomicUsize::new(1 << 19);
static LARGE_FILE_LOCK: Mutex<()> = Mutex::new(());

/// Runs `work` in a thread pool whose stacks are large enough for parsing. If the system refuses, it tries smaller
/// stacks and then fewer threads. Returns `None` if not even one thread can be started.
pub fn with_deep_stacks<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    let mut choices = [0, 2, 1].into_iter().flat_map(|threads| POOL_STACK_SIZES.map(|size| (threads, size)));
    let (pool, size) = choices.find_map(|(threads, size)| {
        Some((rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(size).build().ok()?, size))
    })?;
    POOL_STACK_SIZE.store(size, Ordering::Relaxed);
    Some(pool.install(work))
}

/// Runs `work` on a stack that is large enough to parse `bytes`. Returns `None` if they nest too deeply, or if no such
/// stack is available.
pub(super) fn with_stack_for<T: Send>(bytes: &[u8], work: impl FnOnce() -> T + Send) -> Option<T> {
    // The caller may be deep in a recursive walk of directories, so half of the stack is left for that.
    let available = POOL_STACK_SIZE.load(Ordering::Relaxed) / 2;
    if bytes.len() * BYTES_PER_LEVEL <= available {
        return Some(work());
    }
    if has_too_many_open_brackets(bytes) {
        return None;
    }
    let _lock = (bytes.len() > LARGE_FILE).then(|| LARGE_FILE_LOCK.lock());
    let needed = nesting_upper_bound(bytes).max(MAX_NESTING) * BYTES_PER_LEVEL;
    if needed <= available {
        return Some(work());
    }
    // `needed` is a worst case that real code stays far below. If the system refuses it, smaller sizes are tried.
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

/// An upper bound on the depth of nesting. Every level starts with one of the punctuation marks below, or with a
/// keyword followed by white space, so this counts both.
fn nesting_upper_bound(bytes: &[u8]) -> usize {
    // This avoids branches and lookup tables, and sums in small blocks, so that the compiler can vectorize it.
    let opens = |(first, second): (&u8, &u8)| {
        let is_mark = b"([{<!~=?:+-*/`@".iter().fold(0, |found, mark| found | u8::from(mark == second));
        let (is_letter, is_blank) = ((first | 0x20).wrapping_sub(b'a') < 26, second.wrapping_sub(b'!') > b'~' - b'!');
        is_mark | (u8::from(is_letter) & u8::from(is_blank))
    };
    let blocks = bytes.chunks(192).zip(bytes.get(1..).unwrap_or_default().chunks(192));
    blocks.map(|(firsts, seconds)| usize::from(firsts.iter().zip(seconds).map(opens).fold(0, u8::wrapping_add))).sum()
}

/// A fast estimate that counts brackets block by block, including those in strings and comments.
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

/// True if the parsed tree is too deep to walk. The parser builds a chain such as `a + b + c` in a loop, so it can
/// produce a tree that is far deeper than its own recursion was.
pub(super) fn is_too_deep(program: &Program) -> bool {
    let mut check = DepthCheck::default();
    if program.source_text.len() > MAX_NESTING {
        check.visit_program(program);
    }
    check.is_past_limit
}

#[derive(Default)]
struct DepthCheck {
    depth: usize,
    is_past_limit: bool,
}

impl DepthCheck {
    fn descend(&mut self, walk: impl FnOnce(&mut Self)) {
        self.is_past_limit |= self.depth == MAX_NESTING;
        if !self.is_past_limit {
            self.depth += 1;
            walk(self);
            self.depth -= 1;
        }
    }
}

impl<'a> Visit<'a> for DepthCheck {
    fn visit_expression(&mut self, expression: &Expression<'a>) {
        self.descend(|check| walk::walk_expression(check, expression));
    }

    fn visit_statement(&mut self, statement: &Statement<'a>) {
        self.descend(|check| walk::walk_statement(check, statement));
    }

    fn visit_ts_type(&mut self, kind: &TSType<'a>) {
        self.descend(|check| walk::walk_ts_type(check, kind));
    }
}
