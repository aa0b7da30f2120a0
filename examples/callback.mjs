// A callback oracle in JavaScript: running sums, whose adjoint is running sums from the other end.
//
//   node examples/callback.mjs 9000
//   curl localhost:8000/v1/oracles \
//        -d '{"shape": [200, 200], "mode": "callback", "url": "http://127.0.0.1:9000"}'

import { createServer } from "node:http";
import { json } from "node:stream/consumers";

const sums = (vector, total = 0) => vector.map((entry) => (total += entry));
const products = { matvec: (v) => sums(v), rmatvec: (v) => sums(v.reverse()).reverse() };

createServer(async (request, response) => {
  const { op, vectors } = await json(request);
  response.end(JSON.stringify({ vectors: vectors.map(products[op]) }));
}).listen(process.argv[2] ?? 9000, "127.0.0.1", () => console.log("listening"));
