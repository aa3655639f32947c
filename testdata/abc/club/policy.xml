<PresentationPolicyAlternatives xmlns="http://abc4trust.eu/wp2/abcschemav1.0" Version="1.0">
  <PresentationPolicy PolicyUID="urn:club:anonymous">
    <Credential Alias="#card">
      <CredentialSpecAlternatives><CredentialSpecUID>urn:club:card</CredentialSpecUID></CredentialSpecAlternatives>
      <IssuerAlternatives><IssuerParametersUID>urn:club:issuer</IssuerParametersUID></IssuerAlternatives>
      <DisclosedAttribute AttributeType="urn:club:name">
        <InspectorAlternatives><InspectorPublicKeyUID>urn:club:judge</InspectorPublicKeyUID></InspectorAlternatives>
        <InspectionGrounds>Damage to the club house</InspectionGrounds>
      </DisclosedAttribute>
    </Credential>
    <AttributePredicate Function="urn:oasis:names:tc:xacml:1.0:function:date-less-than">
      <Attribute CredentialAlias="#card" AttributeType="urn:club:born"/>
      <ConstantValue>2008-01-01</ConstantValue>
    </AttributePredicate>
    <VerifierDrivenRevocation>
      <RevocationParametersUID>urn:club:barred</RevocationParametersUID>
      <Attribute CredentialAlias="#card" AttributeType="urn:club:name"/>
    </VerifierDrivenRevocation>
  </PresentationPolicy>
  <PresentationPolicy PolicyUID="urn:club:by-name">
    <Credential Alias="#card">
      <CredentialSpecAlternatives><CredentialSpecUID>urn:club:card</CredentialSpecUID></CredentialSpecAlternatives>
      <IssuerAlternatives><IssuerParametersUID>urn:club:issuer</IssuerParametersUID></IssuerAlternatives>
      <DisclosedAttribute AttributeType="urn:club:name"/>
    </Credential>
    <VerifierDrivenRevocation>
      <RevocationParametersUID>urn:club:barred</RevocationParametersUID>
      <Attribute CredentialAlias="#card" AttributeType="urn:club:name"/>
    </VerifierDrivenRevocation>
  </PresentationPolicy>
</PresentationPolicyAlternatives>
