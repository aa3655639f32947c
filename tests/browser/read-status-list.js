// Reads a Status List Token with @owf/token-status-list, and prints what it finds as JSON.
// Usage: node read-status-list.js jwt|cwt URI JWK < TOKEN
import { createPublicKey, verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { StatusListCwt, getListFromStatusListJWT, verifyStatusListJwtClaims } from '@owf/token-status-list';
import { jwtVerify } from 'jose';

const [format, uri, jwk] = process.argv.slice(2);
const token = readFileSync(0);
const key = createPublicKey({ key: JSON.parse(jwk), format: 'jwk' });

async function readJwt() {
  const { payload } = await jwtVerify(token.toString(), key, { typ: 'statuslist+jwt' });
  verifyStatusListJwtClaims(payload, { uri });
  return getListFromStatusListJWT(token.toString());
}

async function readCwt() {
  const cwt = StatusListCwt.fromToken(new Uint8Array(token));
  const hash = { 'P-256': 'sha256', 'P-384': 'sha384', 'P-521': 'sha512' }[JSON.parse(jwk).crv];
  const sign1 = {
    verify: async ({ toBeVerified, signature }) => verify(hash, toBeVerified, { key, dsaEncoding: 'ieee-p1363' }, signature),
  };
  await cwt.verify({ key: {}, uri }, { sign1 });
  return cwt.payload.statusList;
}

const list = await (format === 'jwt' ? readJwt() : readCwt());
const nonzero = [];
list.statusList.forEach((status, index) => status && nonzero.push([index, status]));
console.log(JSON.stringify({ bits: list.getBitsPerStatus(), size: list.statusList.length, nonzero }));
