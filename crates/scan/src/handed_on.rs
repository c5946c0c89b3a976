//! Follows a value through the properties and exports that hold it, by their names.

use std::collections::BTreeSet;

use oxc_ast::AstKind;
use oxc_semantic::NodeId;

use super::effects::Value;
use super::findings::DEFAULT_EXPORT;
use super::flow::{Flow, Held};
use super::functions::name_of_callee;

const MAX_ROUNDS: usize = 4;
/// Any object has these, or schemas say with them that a field holds a function.
const COMMON_NAMES: [&str; 5] = ["constructor", "prototype", "type", "value", "get"];

impl Flow<'_, '_> {
    /// The other values count as used as soon as they go where they cannot be followed.
    pub(super) fn hand_on(&mut self, held: Held, name: Option<&str>) {
        use Value::{Binding, Extensions, Function, Global, ModuleClass, Process, Report};
        let is_followed =
            matches!(held.value, Binding | Extensions | Function | Global | ModuleClass | Process | Report);
        let name = name.filter(|name| is_followed && !COMMON_NAMES.contains(name));
        self.findings.handed_on.0.extend(name.map(|name| (name.to_owned(), held)));
    }

    /// What the file `specifier` has under the name `export`.
    pub(super) fn imported_as(&self, specifier: &str, export: &str) -> Vec<Held> {
        let all = self.imported.get(specifier).into_iter().flat_map(|handed| &handed.0);
        all.filter(|(name, _)| name == export).map(|(_, held)| *held).collect()
    }

    /// `node` loads `specifier`.
    pub(super) fn start_imported(&mut self, node: NodeId, specifier: &str) {
        for held in self.imported_as(specifier, DEFAULT_EXPORT) {
            self.push(node, held);
        }
        let compiled_export =
            self.tree.parent(node).1.as_call_expression().and_then(|call| name_of_callee(&call.callee));
        if self.imported.contains_key(specifier)
            && (self.tree.name_of_holder(node).as_deref() == Some(DEFAULT_EXPORT)
                || compiled_export.is_some_and(|name| name.contains("xport")))
        {
            self.export_all_of(specifier);
        }
    }

    pub(super) fn export_all_of(&mut self, specifier: &str) {
        self.findings
            .handed_on
            .0
            .extend(self.imported.get(specifier).into_iter().flat_map(|handed| handed.0.iter().cloned()));
    }

    /// Gives each read of such a property its value. Which object has the property is not asked.
    pub(super) fn follow_handed_on(&mut self) {
        let mut followed = BTreeSet::new();
        for _ in 0..MAX_ROUNDS {
            let all = self.imported.values().chain([&self.findings.handed_on]).flat_map(|handed| &handed.0);
            let new: Vec<(String, Held)> = all.filter(|each| followed.insert((*each).clone())).cloned().collect();
            if new.is_empty() {
                return;
            }
            let named =
                |name: &str| new.iter().filter(|(own, _)| own == name).map(|(_, held)| *held).collect::<Vec<_>>();
            for (node, kind) in self.tree.0.nodes().iter_enumerated().map(|(id, node)| (id, node.kind())) {
                match kind {
                    // A bundle has many modules, and each has a default export.
                    AstKind::StaticMemberExpression(member)
                        if member.property.name != DEFAULT_EXPORT || !self.imported.is_empty() =>
                    {
                        for held in named(&member.property.name) {
                            self.push(node, held);
                        }
                    }
                    AstKind::PrivateFieldExpression(member) => {
                        for held in named(&member.field.name) {
                            self.push(node, held);
                        }
                    }
                    AstKind::BindingProperty(property) => {
                        for held in property.key.static_name().iter().flat_map(|name| named(name)) {
                            self.bind(&property.value, held);
                        }
                    }
                    _ => {}
                }
            }
            self.run();
        }
    }
}
