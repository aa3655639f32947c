<?xml version="1.0" encoding="UTF-8"?>
<PresentationPolicy xmlns="http://abc4trust.eu/wp2/abcschemav1.0" PolicyUID="sauna">
  <Message>
    <Nonce>AQIDBAUG</Nonce>
    <ApplicationData>Zürich
locker 7</ApplicationData>
  </Message>
  <Pseudonym Alias="visitor" Exclusive="true" Scope="urn:example:baths"/>
  <Credential Alias="pass" SameKeyBindingAs="visitor">
    <CredentialSpecAlternatives>
      <CredentialSpecUID>urn:example:pass</CredentialSpecUID>
    </CredentialSpecAlternatives>
    <IssuerAlternatives>
      <IssuerParametersUID>urn:example:city</IssuerParametersUID>
    </IssuerAlternatives>
    <DisclosedAttribute AttributeType="name">
      <InspectorAlternatives>
        <InspectorPublicKeyUID>urn:example:court</InspectorPublicKeyUID>
      </InspectorAlternatives>
      <InspectionGrounds>Theft or damage.</InspectionGrounds>
    </DisclosedAttribute>
  </Credential>
  <AttributePredicate Function="urn:oasis:names:tc:xacml:1.0:function:date-less-than">
    <Attribute AttributeType="born" CredentialAlias="pass"/>
    <ConstantValue>2010-01-01</ConstantValue>
  </AttributePredicate>
</PresentationPolicy>
