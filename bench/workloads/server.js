require('express'); require('fastify')
