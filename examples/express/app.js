'use strict';
// Serves one request to itself, prints the answer and stops.
const express = require('express');
const os = require('node:os');

const app = express().get('/', (request, response) => response.send(`Hello from ${os.type()}`));
const server = app.listen(0, '127.0.0.1', async () => {
  const response = await fetch(`http://127.0.0.1:${server.address().port}/`);
  console.log(await response.text());
  server.close();
});
