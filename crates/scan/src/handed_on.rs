//! Follows tracked values through properties and exports, within a file and from one file to the next.
//!
//! The scan does not model objects. After `a.root = globalThis`, it treats every read of a property named `root` as the
//! global object, whichever object is read. The same names are returned in [`Findings::handed_on`](crate::Findings), so
//! that the caller can scan the importing files again with them.

use std::collections::BTreeSet;

use oxc_ast::AstKind;
use oxc_semantic::NodeId;
use oxc_span::GetSpan;

use super::constants::Text;
use super::effects::Value;
use super::findings::{DEFAULT_EXPORT, Use};
use super::flow::{Flow, Tracked};
use super::tree::name_of_callee;

/// How many times a value is followed from one property into another.
const MAX_ROUNDS: usize = 4;
/// Names that are too common to follow. Many objects have them, and schemas often say `{ type: Function }`.
const COMMON_NAMES: [&str; 5] = ["constructor", "prototype", "type", "value", "get"];

impl Flow<'_, '_> {
    /// Remembers that `tracked` is stored under `name`. This is needed only for the values listed here: the others already
    /// count as used when they escape.
    pub(super) fn hand_on(&mut self, tracked: Tracked, name: Option<&str>) {
        use Value::{Binding, Extensions, Fs, Function, Global, ModuleClass, Process, Report};
        let is_followed =
            matches!(tracked.value, Binding | Extensions | Fs | Function | Global | ModuleClass | Process | Report);
        let name = name.filter(|name| is_followed && !COMMON_NAMES.contains(name));
        self.findings.handed_on.0.extend(name.map(|name| (name.to_owned(), tracked)));
    }

    /// The tracked values that the file `specifier` exports under the name `export`. If that file exports a whole
    /// builtin, this also records the use of the builtin's `export`.
    pub(super) fn imported_as(&mut self, specifier: &str, export: &str, offset: u32) -> Vec<Tracked> {
        let mut values = Vec::new();
        for (name, tracked) in self.imported.get(specifier).into_iter().flat_map(|handed| &handed.0) {
            if name == export {
                values.push(*tracked);
            } else if name == DEFAULT_EXPORT && tracked.is_module() {
                let export = Text { start: export.to_owned(), is_complete: true };
                values.extend(self.property(tracked.value, &export, offset, false).map(Tracked::from));
            }
        }
        values
    }

    /// Starts tracking what the `require` or `import()` at `node` returns. It also handles the CommonJS forms of
    /// `export *`: `module.exports = require(…)` and `__exportStar(require(…))`.
    pub(super) fn start_imported(&mut self, node: NodeId, specifier: &str) {
        for tracked in self.imported_as(specifier, DEFAULT_EXPORT, self.tree.kind(node).span().start) {
            self.push(node, tracked);
        }
        let compiled_export =
            self.tree.parent(node).1.as_call_expression().and_then(|call| name_of_callee(&call.callee));
        if self.imported.contains_key(specifier)
            && (self.tree.stored_name(node).as_deref() == Some(DEFAULT_EXPORT)
                || compiled_export.is_some_and(|name| name.contains("xport")))
        {
            self.export_all_of(specifier);
        }
    }

    /// Exports from this file every tracked value that the file `specifier` exports.
    pub(super) fn export_all_of(&mut self, specifier: &str) {
        self.findings
            .handed_on
            .0
            .extend(self.imported.get(specifier).into_iter().flat_map(|handed| handed.0.iter().cloned()));
    }

    /// Gives each stored value to every read of a property with the same name, on any object.
    pub(super) fn follow_handed_on(&mut self) {
        let mut followed = BTreeSet::new();
        for _ in 0..MAX_ROUNDS {
            // Once the file is known to write, following `fs` any further would find nothing new.
            if self.findings.uses.contains_key(&Use::FsWrite) {
                self.findings.handed_on.0.retain(|(_, tracked)| tracked.value != Value::Fs);
            }
            let all = self.imported.values().chain([&self.findings.handed_on]).flat_map(|handed| &handed.0);
            let new: Vec<(String, Tracked)> = all.filter(|each| followed.insert((*each).clone())).cloned().collect();
            if new.is_empty() {
                return;
            }
            let named =
                |name: &str| new.iter().filter(|(own, _)| own == name).map(|(_, tracked)| *tracked).collect::<Vec<_>>();
            for (node, kind) in self.tree.0.nodes().iter_enumerated().map(|(id, node)| (id, node.kind())) {
                match kind {
                    // A bundle holds many modules, each with its own `default`, so that name is followed only across
                    // files.
                    AstKind::StaticMemberExpression(member)
                        if member.property.name != DEFAULT_EXPORT || !self.imported.is_empty() =>
                    {
                        for tracked in named(&member.property.name) {
                            self.push(node, tracked);
                        }
                    }
                    AstKind::PrivateFieldExpression(member) => {
                        for tracked in named(&member.field.name) {
                            self.push(node, tracked);
                        }
                    }
                    AstKind::BindingProperty(property) => {
                        for tracked in property.key.static_name().iter().flat_map(|name| named(name)) {
                            self.bind(&property.value, tracked);
                        }
                    }
                    _ => {}
                }
            }
            self.run();
        }
    }
}
