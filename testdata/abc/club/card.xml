<CredentialSpecification xmlns="http://abc4trust.eu/wp2/abcschemav1.0" Version="1.0" KeyBinding="true" Revocable="true">
  <SpecificationUID>urn:club:card</SpecificationUID>
  <FriendlyCredentialName lang="en">Club card</FriendlyCredentialName>
  <FriendlyCredentialName lang="de">Vereinsausweis</FriendlyCredentialName>
  <AttributeDescriptions MaxLength="256">
    <AttributeDescription Type="urn:club:name" DataType="xs:string" Encoding="urn:abc4trust:1.0:encoding:string:sha-256">
      <FriendlyAttributeName lang="en">name</FriendlyAttributeName>
    </AttributeDescription>
    <AttributeDescription Type="urn:club:born" DataType="xs:date" Encoding="urn:abc4trust:1.0:encoding:date:unix:signed">
      <FriendlyAttributeName lang="en">date of birth</FriendlyAttributeName>
    </AttributeDescription>
    <AttributeDescription Type="http://abc4trust.eu/wp2/abcschemav1.0/revocationhandle" DataType="xs:integer" Encoding="urn:abc4trust:1.0:encoding:integer:unsigned"/>
  </AttributeDescriptions>
</CredentialSpecification>
