'use strict';
// The releases of Node that the tests start. `npm test` uses the oldest and the newest major version, which covers both
// ways to hook an import. `npm run test:full` uses all of them.
const { OLD_RELEASES, RELEASES, RELEASES_AROUND_CHANGES, nodeRelease } = require('../../scripts/provision.js');

const isFull = process.env.TEST_ALL_NODES === '1';
const OWN_NODE = { version: process.versions.node, major: parseInt(process.versions.node), binary: process.execPath };

// An installed copy (`TESTED_PACKAGE`) is tested only on the Node that is running the tests.
const NODES = process.env.TESTED_PACKAGE
  ? [OWN_NODE]
  : (isFull ? RELEASES : [RELEASES[0], RELEASES.at(-1)]).map(nodeRelease);
const OLD_NODES = isFull ? OLD_RELEASES.map(nodeRelease) : [];
/** Returns old releases even in a quick run, for tests of behaviour that only those releases have. */
const atLeastOneOldNode = () => (isFull ? OLD_NODES : [nodeRelease(OLD_RELEASES[1])]);
const NODES_AROUND_CHANGES = isFull ? RELEASES_AROUND_CHANGES.map(nodeRelease) : [];

module.exports = { NODES, NODES_AROUND_CHANGES, OLD_NODES, atLeastOneOldNode };
