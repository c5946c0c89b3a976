'use strict';
// Prints the microseconds that one request to Express takes, with the client in the same process.
const http = require('http');
const express = require('express');

const ROUNDS = 3000;
const agent = new http.Agent({ keepAlive: true });
const app = express().get('/', (_, response) => response.json({ ok: true }));

const server = app.listen(0, '127.0.0.1', async () => {
  const options = { host: '127.0.0.1', port: server.address().port, agent };
  const request = () => new Promise((resolve) => http.get(options, (reply) => reply.resume().on('end', resolve)));
  for (let round = 0; round < ROUNDS; round++) await request();
  const start = process.hrtime.bigint();
  for (let round = 0; round < ROUNDS; round++) await request();
  console.log(Number(process.hrtime.bigint() - start) / ROUNDS / 1000);
  agent.destroy();
  server.close();
});
