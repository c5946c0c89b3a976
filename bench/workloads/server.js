require('express');
require('fastify');
