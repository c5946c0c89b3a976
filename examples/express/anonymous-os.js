'use strict';
// Stands in for node:os once a redirect says so.
exports.type = () => 'a redirected os';
