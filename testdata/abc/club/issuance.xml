<IssuancePolicy xmlns="http://abc4trust.eu/wp2/abcschemav1.0" Version="1.0">
  <PresentationPolicy PolicyUID="urn:club:join">
    <Pseudonym Alias="#member" Scope="urn:club:members" Exclusive="true"/>
  </PresentationPolicy>
  <CredentialTemplate SameKeyBindingAs="#member">
    <CredentialSpecUID>urn:club:card</CredentialSpecUID>
    <IssuerParametersUID>urn:club:issuer</IssuerParametersUID>
  </CredentialTemplate>
</IssuancePolicy>
