<?xml version="1.0" encoding="UTF-8"?>
<CredentialSpecification xmlns="http://abc4trust.eu/wp2/abcschemav1.0" KeyBinding="true" Revocable="false" Version="1.0">
  <SpecificationUID>urn:example:pass</SpecificationUID>
  <FriendlyCredentialName lang="de">Bäderpass</FriendlyCredentialName>
  <AttributeDescriptions MaxLength="256">
    <AttributeDescription DataType="xs:string" Encoding="urn:abc4trust:1.0:encoding:string:utf-8" Type="name"/>
    <AttributeDescription DataType="xs:date" Encoding="urn:abc4trust:1.0:encoding:date:unix:signed" Type="born"/>
  </AttributeDescriptions>
</CredentialSpecification>
