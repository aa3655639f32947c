// Lets @sd-jwt/sd-jwt-vc judge PIDs. It fetches their status lists itself.
//
//   node judge-pids.js ANCHOR.pem < PIDS
//
// prints, for each line of input, `valid`, `revoked` or `error: CAUSE`.

import { X509Certificate, createHash, verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

import { SDJwtVcInstance } from '@sd-jwt/sd-jwt-vc';

/** Checks a JWS under the first certificate of its `x5c`, which must lead to the anchor. */
function verifierUnder(anchor) {
  return (signed, signature) => {
    const { alg, x5c } = JSON.parse(Buffer.from(signed.split('.')[0], 'base64url'));
    const chain = [...x5c.map((der) => new X509Certificate(Buffer.from(der, 'base64'))), anchor];
    const isChained = chain.slice(1).every((issuer, at) => issuer.ca && chain[at].verify(issuer.publicKey));
    const key = { key: chain[0].publicKey, dsaEncoding: 'ieee-p1363' };
    return isChained && verify(`sha${alg.slice(2)}`, Buffer.from(signed), key, Buffer.from(signature, 'base64url'));
  };
}

export async function judge(pid, anchorPem) {
  const library = new SDJwtVcInstance({
    verifier: verifierUnder(new X509Certificate(anchorPem)),
    hasher: (data, algorithm) => createHash(algorithm.replace('-', '')).update(Buffer.from(data)).digest(),
  });
  try {
    const { payload } = await library.verify(pid);
    return payload.status?.status_list ? 'valid' : 'error: the PID has no status';
  } catch (error) {
    return error.code === 'STATUS_INVALID' && error.details.status === 1 ? 'revoked' : `error: ${error.message}`;
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const anchor = readFileSync(process.argv[2], 'utf8');
  for (const pid of (await text(process.stdin)).split(/\s+/).filter(Boolean)) console.log(await judge(pid, anchor));
}
