'use strict';
// Prints the microseconds that one new connection to the given host takes, with the server in the same process.
const net = require('net');

const ROUNDS = 2000;
const server = net.createServer((socket) => socket.resetAndDestroy());

server.listen(0, '127.0.0.1', async () => {
  const options = { host: process.argv[2], port: server.address().port, family: 4 };
  const connect = () =>
    new Promise((resolve, reject) => {
      const socket = net.connect(options).on('close', resolve);
      socket.on('error', (error) => error.code === 'ECONNRESET' || reject(error)).resume();
    });
  for (let round = 0; round < ROUNDS; round++) await connect();
  const start = process.hrtime.bigint();
  for (let round = 0; round < ROUNDS; round++) await connect();
  console.log(Number(process.hrtime.bigint() - start) / ROUNDS / 1000);
  server.close();
});
