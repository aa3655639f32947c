# tests/it/ops/openapi.rs holds this document to the router and to real answers.
openapi: 3.1.0
info:
  title: Rescind server
  version: "0"
  description: >-
    IRMA protocol 2.8, with revocation. Paths are relative to this document, so they include
    `api_prefix`. Member names in requests match in any case, and unknown members are ignored.
  license: {name: Apache-2.0 OR MIT, identifier: Apache-2.0 OR MIT}
servers:
  - url: .
security: []
tags:
  - {name: requestor, description: The back end of a verifier or issuer.}
  - {name: wallet, description: The holder's app.}
  - {name: frontend, description: The web page that shows the QR code.}
  - {name: revocation, description: "Accumulators, in CBOR, errors included."}
  - {name: scheme, description: "What a scheme's own server offers. Off unless configured."}
  - {name: operator, description: Probes and metrics.}

paths:
  /session:
    post:
      tags: [requestor]
      summary: Start a disclosure, signature or issuance
      security: [{}, {requestor: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              anyOf:
                - $ref: "#/components/schemas/SessionRequest"
                - $ref: "#/components/schemas/ExtendedRequest"
          text/plain:
            schema: {type: string, description: "A JWT with `sprequest`, `absrequest` or `iprequest`."}
      responses:
        "200":
          description: The session waits for a wallet.
          content: {application/json: {schema: {$ref: "#/components/schemas/SessionPackage"}}}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}:
    parameters: [{$ref: "#/components/parameters/token"}]
    delete:
      tags: [requestor]
      summary: Cancel a session
      responses:
        "200": {description: The session is over.}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}/status:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [requestor]
      summary: Read the status
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}/statusevents:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [requestor]
      summary: Follow the status
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}/result:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [requestor]
      summary: Read the result
      responses:
        "200":
          description: A false proof also ends as `DONE`. Check that `proofStatus` is `VALID`.
          content: {application/json: {schema: {$ref: "#/components/schemas/SessionResult"}}}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}/result-jwt:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [requestor]
      summary: Read the result as a JWT signed with RS256
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /session/{token}/getproof:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [requestor]
      summary: Read the result as the older JWT, with a flat `attributes` map
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /publickey:
    get:
      tags: [requestor]
      summary: Read the key that verifies result JWTs, as PEM
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /revocation:
    post:
      tags: [requestor]
      summary: Revoke the credentials issued under a key
      description: "`OK` means that the revocation is durable. An unknown or revoked key gets 404."
      security: [{}, {requestor: []}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/RevocationRequest"}}
          text/plain: {schema: {type: string, description: A JWT with `revrequest`.}}
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /revocation/bulk:
    post:
      tags: [requestor]
      summary: Revoke under many keys in one transaction
      security: [{}, {requestor: []}]
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/BulkRevocationRequest"}}
          text/plain: {schema: {type: string, description: A JWT that holds the request.}}
      responses:
        "200":
          description: What was revoked, or in a dry run would be.
          content: {application/json: {schema: {$ref: "#/components/schemas/BulkRevocationReport"}}}
        default: {$ref: "#/components/responses/Error"}

  /irma/session/{token}:
    parameters:
      - name: token
        in: path
        required: true
        description: The token in the QR code, or for POST the name of a static session.
        schema: {type: string}
    get:
      tags: [wallet]
      summary: Connect; the first wallet to do so owns the session
      security: [{wallet: []}]
      parameters:
        - {name: X-IRMA-MinProtocolVersion, in: header, required: true, schema: {type: string}}
        - {name: X-IRMA-MaxProtocolVersion, in: header, required: true, schema: {type: string}}
      responses:
        "200":
          description: The options and, unless pairing is due, the request.
          content: {application/json: {schema: {$ref: "#/components/schemas/ClientRequest"}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [wallet]
      summary: Start a static session
      responses:
        "200":
          description: Where the new session is.
          content: {application/json: {schema: {$ref: "#/components/schemas/SessionPointer"}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      tags: [wallet]
      summary: Decline
      responses:
        "200": {description: The session is over.}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/status:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [wallet]
      summary: Read the status
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/statusevents:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [wallet]
      summary: Follow the status
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/request:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [wallet]
      summary: Read the request after pairing
      security: [{wallet: []}]
      responses:
        "200":
          description: The request, without revocation keys.
          content: {application/json: {schema: {$ref: "#/components/schemas/SessionRequest"}}}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/proofs:
    parameters: [{$ref: "#/components/parameters/token"}]
    post:
      tags: [wallet]
      summary: Answer a disclosure or signature request
      security: [{wallet: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              anyOf:
                - $ref: "#/components/schemas/Disclosure"
                - $ref: "#/components/schemas/SignedMessage"
      responses:
        "200": {$ref: "#/components/responses/Reply"}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/commitments:
    parameters: [{$ref: "#/components/parameters/token"}]
    post:
      tags: [wallet]
      summary: Answer an issuance request
      security: [{wallet: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Commitments"}}}
      responses:
        "200": {$ref: "#/components/responses/Reply"}
        default: {$ref: "#/components/responses/Error"}

  /irma/session/{token}/frontend/status:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [frontend]
      summary: Read the status, and where a chain goes on
      security: [{frontend: []}]
      responses:
        "200":
          description: The status.
          content: {application/json: {schema: {$ref: "#/components/schemas/FrontendStatus"}}}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/frontend/statusevents:
    parameters: [{$ref: "#/components/parameters/token"}]
    get:
      tags: [frontend]
      summary: Follow the status
      security: [{frontend: []}]
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/frontend/options:
    parameters: [{$ref: "#/components/parameters/token"}]
    post:
      tags: [frontend]
      summary: Turn pairing on or off, before a wallet connects
      security: [{frontend: []}]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                "@context": {const: "https://irma.app/ld/request/frontendoptions/v1"}
                pairingMethod: {enum: [none, pin]}
      responses:
        "200":
          description: The options now in force.
          content: {application/json: {schema: {$ref: "#/components/schemas/Options"}}}
        default: {$ref: "#/components/responses/Error"}
  /irma/session/{token}/frontend/pairingcompleted:
    parameters: [{$ref: "#/components/parameters/token"}]
    post:
      tags: [frontend]
      summary: Report that the user typed the right code
      security: [{frontend: []}]
      responses:
        "204": {description: The wallet may read the request.}
        default: {$ref: "#/components/responses/Error"}

  /irma/revocation/{type}/update/{count}:
    parameters: [{$ref: "#/components/parameters/type"}, {$ref: "#/components/parameters/count"}]
    get:
      tags: [revocation]
      summary: Read each key's accumulator with its last events, as a map by key counter
      responses:
        "200": {$ref: "#/components/responses/Cbor"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/update/{count}/{key}:
    parameters:
      - $ref: "#/components/parameters/type"
      - $ref: "#/components/parameters/count"
      - $ref: "#/components/parameters/key"
    get:
      tags: [revocation]
      summary: Read one key's accumulator with its last events
      responses:
        "200": {$ref: "#/components/responses/Cbor"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/events/{key}/{from}/{to}:
    parameters:
      - $ref: "#/components/parameters/type"
      - $ref: "#/components/parameters/key"
      - {name: from, in: path, required: true, schema: {type: integer, minimum: 0, multipleOf: 16}}
      - {name: to, in: path, required: true, schema: {type: integer, minimum: 16, multipleOf: 16}}
    get:
      tags: [revocation]
      summary: Read the events from `from` up to but not including `to`, at most 4,096
      responses:
        "200": {$ref: "#/components/responses/Cbor"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/updateevents:
    parameters: [{$ref: "#/components/parameters/type"}]
    get:
      tags: [revocation]
      summary: Follow the updates
      responses:
        "200": {$ref: "#/components/responses/Events"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/groups/{key}:
    parameters: [{$ref: "#/components/parameters/type"}, {$ref: "#/components/parameters/key"}]
    get:
      tags: [revocation]
      summary: Read this week's layout of catch-up groups
      responses:
        "200": {$ref: "#/components/responses/Cbor"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/groups/{key}/{bits}/{residue}:
    parameters:
      - $ref: "#/components/parameters/type"
      - $ref: "#/components/parameters/key"
      - {name: bits, in: path, required: true, schema: {type: integer, minimum: 0, maximum: 12}}
      - {name: residue, in: path, required: true, schema: {type: integer, minimum: 0}}
    get:
      tags: [revocation]
      summary: Read the witness of a group in the layout
      responses:
        "200": {$ref: "#/components/responses/Cbor"}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/issuancerecord/{key}:
    parameters: [{$ref: "#/components/parameters/type"}, {$ref: "#/components/parameters/key"}]
    post:
      tags: [revocation]
      summary: Hand the authority an issuance record, signed with the issuer's ECDSA key
      requestBody:
        required: true
        content: {application/octet-stream: {}}
      responses:
        "200": {description: The record is durable.}
        default: {$ref: "#/components/responses/CborError"}
  /irma/revocation/{type}/recall/{key}:
    parameters: [{$ref: "#/components/parameters/type"}, {$ref: "#/components/parameters/key"}]
    post:
      tags: [revocation]
      summary: Have the authority revoke the credentials of some issuance records, signed with the issuer's ECDSA key
      requestBody:
        required: true
        content: {application/octet-stream: {}}
      responses:
        "200": {description: None of them is live any more.}
        default: {$ref: "#/components/responses/CborError"}

  /schemes/{scheme}/{path}:
    parameters:
      - {name: scheme, in: path, required: true, schema: {type: string}}
      - {name: path, in: path, required: true, description: May hold slashes., schema: {type: string}}
    get:
      tags: [scheme]
      summary: Read a public file of a scheme in `publish_schemes`
      responses:
        "200": {description: The file., content: {"*/*": {}}}
        default: {$ref: "#/components/responses/Error"}
  /timestamp:
    get:
      tags: [scheme]
      summary: Read what the timestamp server supports
      responses:
        "200": {description: In the form of atum., content: {application/json: {schema: {type: object}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      tags: [scheme]
      summary: Have a hash timestamped
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [Nonce], properties: {Nonce: {type: string, contentEncoding: base64}}}
      responses:
        "200": {description: The timestamp., content: {application/json: {schema: {type: object, required: [Stamp]}}}}
        "400": {description: In the form of atum., content: {application/json: {schema: {type: object, required: [Error]}}}}
        default: {$ref: "#/components/responses/Error"}
  /timestamp/checkPublicKey:
    get:
      tags: [scheme]
      summary: Ask whether a timestamp key is this server's
      parameters:
        - {name: alg, in: query, required: true, schema: {const: ed25519}}
        - {name: pk, in: query, required: true, description: In hexadecimal., schema: {type: string}}
      responses:
        "200":
          description: The answer, and until when it holds.
          content: {application/json: {schema: {type: object, required: [Trusted, Expires]}}}
        default: {$ref: "#/components/responses/Error"}

  /health:
    get:
      tags: [operator]
      summary: Learn that the process answers
      responses:
        "200": {$ref: "#/components/responses/Text"}
        default: {$ref: "#/components/responses/Error"}
  /ready:
    get:
      tags: [operator]
      summary: Learn whether this node should get requests
      responses:
        "200": {$ref: "#/components/responses/Text"}
        "503":
          description: A store is unreachable, or the node is shutting down.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /openapi.json:
    get:
      tags: [operator]
      summary: Read this document
      responses:
        "200":
          description: This document.
          content: {application/json: {schema: {type: object, required: [openapi, paths]}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    servers:
      - url: http://{metrics_addr}
        variables: {metrics_addr: {default: "127.0.0.1:9090"}}
    get:
      tags: [operator]
      summary: Read the metrics, on the private listener only
      responses:
        "200":
          description: For Prometheus.
          content: {application/openmetrics-text: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    requestor: {type: apiKey, in: header, name: Authorization, description: The bare token of a `token` requestor.}
    wallet: {type: apiKey, in: header, name: Authorization, description: A secret that the wallet chooses.}
    frontend: {type: apiKey, in: header, name: Authorization, description: From `frontendRequest`.}
  parameters:
    token:
      name: token
      in: path
      required: true
      description: Under `/irma` the token in the QR code, elsewhere the requestor's.
      schema: {type: string, pattern: "^[A-Za-z0-9]{20}$"}
    type: {name: type, in: path, required: true, description: A credential type., schema: {type: string}}
    key: {name: key, in: path, required: true, description: A key counter., schema: {type: integer, minimum: 0}}
    count: {name: count, in: path, required: true, description: How many events; 0 is all., schema: {type: integer, minimum: 0}}
  responses:
    Error:
      description: A refusal. A 503 has `Retry-After` and leaves the session open.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    CborError:
      description: A refusal, with the members of `Error` in CBOR.
      content: {application/octet-stream: {}}
    Cbor:
      description: CBOR, with `Cache-Control`.
      content: {application/octet-stream: {}}
    Text:
      description: Done.
      content: {text/plain: {schema: {type: string}}}
    Events:
      description: Server-sent events with JSON data. Needs the setting `sse`.
      content: {text/event-stream: {schema: {type: string}}}
    Status:
      description: The status.
      content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
    Reply:
      description: The verdict, and in an issuance the signatures.
      content:
        application/json:
          schema:
            type: object
            required: [proofStatus]
            properties:
              proofStatus: {$ref: "#/components/schemas/ProofStatus"}
              sigs: {type: array, items: {type: object, required: [signature, proof]}}
              nextSession: {$ref: "#/components/schemas/SessionPointer"}
  schemas:
    Error:
      type: object
      required: [status, error, description]
      properties:
        status: {type: integer}
        error: {type: string, examples: [INVALID_REQUEST, MALFORMED_INPUT, SESSION_UNKNOWN, UNAUTHORIZED]}
        description: {type: string}
        message: {type: string}
    Status: {enum: [INITIALIZED, PAIRING, CONNECTED, DONE, CANCELLED, TIMEOUT]}
    ProofStatus: {enum: [VALID, INVALID, INVALID_TIMESTAMP, UNMATCHED_REQUEST, MISSING_ATTRIBUTES, EXPIRED]}
    SessionType: {enum: [disclosing, signing, issuing, redirect]}
    SessionRequest:
      type: object
      required: ["@context"]
      properties:
        "@context":
          enum:
            - https://irma.app/ld/request/disclosure/v2
            - https://irma.app/ld/request/signature/v2
            - https://irma.app/ld/request/issuance/v2
        disclose:
          description: All of these, each by one of its options, each with all of its attributes.
          type: array
          maxItems: 128
          items:
            type: array
            maxItems: 128
            items: {type: array, maxItems: 128, items: {$ref: "#/components/schemas/Attribute"}}
        labels: {type: object}
        message: {type: string, description: What is to be signed.}
        credentials: {type: array, maxItems: 32, items: {$ref: "#/components/schemas/Credential"}}
        revocation:
          description: The types that must not be revoked, as a list or as a map to a `tolerance`.
          type: [array, object]
        skipExpiryCheck: {type: array, items: {type: string}}
        clientReturnUrl: {type: string}
        augmentReturnUrl: {type: boolean}
        host: {type: string}
        nonce: {type: string, readOnly: true}
        context: {type: string, readOnly: true}
        protocolVersion: {type: string, readOnly: true}
        devMode: {type: boolean, readOnly: true}
    Attribute:
      anyOf:
        - type: string
        - type: object
          required: [type]
          properties: {type: {type: string}, value: {type: [string, "null"]}, notNull: {type: boolean}}
    Credential:
      type: object
      required: [credential]
      properties:
        credential: {type: string}
        attributes: {type: object, additionalProperties: {type: string}}
        validity: {type: integer, description: Unix time; rounded down to a week.}
        revocationKey: {type: string, description: Needed for a revocable type.}
        keyCounter: {type: integer, readOnly: true}
        revocationSupported: {type: boolean, readOnly: true}
        randomblindIDs: {type: array, items: {type: string}, readOnly: true}
    ExtendedRequest:
      type: object
      required: [request]
      properties:
        request: {$ref: "#/components/schemas/SessionRequest"}
        validity: {type: integer, description: Seconds for which the result JWT is valid.}
        timeout: {type: integer, description: Seconds for a wallet to connect.}
        callbackUrl: {type: string}
        nextSession: {type: object, required: [url], properties: {url: {type: string}}}
    SessionPointer:
      type: object
      required: [u, irmaqr]
      properties: {u: {type: string}, irmaqr: {$ref: "#/components/schemas/SessionType"}}
    SessionPackage:
      type: object
      required: [sessionPtr, token, frontendRequest]
      properties:
        sessionPtr: {$ref: "#/components/schemas/SessionPointer"}
        token: {type: string}
        frontendRequest:
          type: object
          required: [authorization, minProtocolVersion, maxProtocolVersion]
          properties:
            authorization: {type: string}
            pairingHint: {type: boolean}
            minProtocolVersion: {type: string}
            maxProtocolVersion: {type: string}
    SessionResult:
      type: object
      required: [token, status, type]
      properties:
        token: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        type: {$ref: "#/components/schemas/SessionType"}
        proofStatus: {$ref: "#/components/schemas/ProofStatus"}
        disclosed:
          type: array
          items: {type: [array, "null"], items: {$ref: "#/components/schemas/DisclosedAttribute"}}
        signature: {$ref: "#/components/schemas/SignedMessage"}
        error: {$ref: "#/components/schemas/Error"}
        nextSession: {type: string, description: The requestor's token of the next session.}
    DisclosedAttribute:
      type: object
      required: [id, rawvalue, value, status, issuancetime]
      properties:
        id: {type: string}
        rawvalue: {type: [string, "null"]}
        value: {type: [object, "null"]}
        status: {enum: [PRESENT, EXTRA, "NULL"]}
        issuancetime: {type: integer}
        notrevoked: {type: boolean}
        notrevokedbefore: {type: integer, description: Present if the accumulator was older than the tolerance.}
    Options:
      type: object
      required: ["@context", pairingMethod]
      properties:
        "@context": {type: string}
        pairingMethod: {enum: [none, pin]}
        pairingCode: {type: string}
    ClientRequest:
      type: object
      required: ["@context", protocolVersion, options]
      properties:
        "@context": {type: string}
        protocolVersion: {type: string}
        options: {$ref: "#/components/schemas/Options"}
        request: {$ref: "#/components/schemas/SessionRequest"}
    FrontendStatus:
      type: object
      required: [status]
      properties:
        status: {$ref: "#/components/schemas/Status"}
        nextSession: {$ref: "#/components/schemas/SessionPointer"}
    Proofs: {type: array, maxItems: 64, items: {type: object}}
    Disclosure:
      type: object
      required: [proofs]
      properties: {proofs: {$ref: "#/components/schemas/Proofs"}, indices: {type: array}}
    SignedMessage:
      type: object
      required: [signature, message]
      properties:
        signature: {$ref: "#/components/schemas/Proofs"}
        indices: {type: array}
        message: {type: string}
        timestamp: {type: [object, "null"]}
    Commitments:
      type: object
      required: [combinedProofs, n_2]
      properties: {combinedProofs: {$ref: "#/components/schemas/Proofs"}, indices: {type: array}}
    RevocationRequest:
      type: object
      required: ["@context", type, revocationKey]
      properties:
        "@context": {const: "https://irma.app/ld/request/revocation/v1"}
        type: {type: string}
        revocationKey: {type: string}
        issued: {type: integer, description: "Only the credential issued at this time, in nanoseconds."}
    BulkRevocationRequest:
      type: object
      required: ["@context", type, revocationKeys]
      properties:
        "@context": {const: "urn:rescind:request:bulk-revocation:v1"}
        type: {type: string}
        revocationKeys: {type: array, maxItems: 10000, items: {type: string}}
        dryRun: {type: boolean}
    BulkRevocationReport:
      type: object
      required: [dryRun, revoked, credentials, alreadyRevoked, unknown, events, eventsPerRequest]
      properties:
        dryRun: {type: boolean}
        revoked: {type: integer}
        credentials: {type: integer}
        alreadyRevoked: {type: array, items: {type: string}}
        unknown: {type: array, items: {type: string}}
        events: {type: object, additionalProperties: {type: integer}}
        eventsPerRequest: {type: integer}
        warning: {type: string}
