<office:document-content><number:number-style style:name="n"><number:text>$</number:text><number:number number:display-factor="1000"/></number:number-style><style:style style:name="k" style:data-style-name="n"/>
<table:table table:name="s"><table:table-column table:number-columns-repeated="3" table:visibility="collapse"/>
<table:table-row><table:table-cell><text:p>contract</text:p></table:table-cell><table:table-cell><text:p>year</text:p></table:table-cell><table:table-cell><text:p>amount</text:p></table:table-cell></table:table-row>
<table:table-row><table:table-cell table:number-rows-spanned="3" table:number-columns-spanned="1"><text:p>A<text:s text:c="2"/>1</text:p></table:table-cell><table:table-cell><text:p>2023</text:p></table:table-cell><table:table-cell table:style-name="k" office:value-type="float" office:value="5000"/></table:table-row>
<table:table-row table:number-rows-repeated="2"><table:covered-table-cell/><table:table-cell table:number-columns-repeated="2" table:formula="of:=2024" office:value-type="float" office:value="2024"/></table:table-row>
</table:table></office:document-content>
