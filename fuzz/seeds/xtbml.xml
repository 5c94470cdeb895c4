<?xml version="1.0"?>
<XTbML><ContentClassification><TableName>Made up &amp; male, ANB</TableName></ContentClassification>
<Table><Values><Axis t="40"><Axis><Y t="1">0.0005</Y></Axis></Axis></Values></Table>
<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis><Y t="40">0.001</Y><Y t="41">1.1E-3</Y></Axis></Values></Table></XTbML>
