"""Passages about nothing, which show how similar an unrelated text looks to a query.

Embedders differ widely in this. Some put any two texts above 0.7, and most put two texts in the
same language closer than two in different ones.
"""

PASSAGES = (
    "There are several things to note about this, and some of them were mentioned before. Others "
    "will follow later, when more is known about what was done, by whom, and for which reason.",
    "Dazu gibt es einiges zu sagen, und manches davon wurde bereits erwähnt. Anderes folgt später, "
    "wenn mehr darüber bekannt ist, was von wem und aus welchem Grund getan wurde.",
    "Il y a plusieurs choses à dire à ce sujet, et certaines ont déjà été mentionnées. D'autres "
    "suivront, quand on en saura plus sur ce qui a été fait, par qui et pour quelle raison.",
    "Hay varias cosas que decir sobre esto, y algunas ya se han mencionado. Otras vendrán más "
    "tarde, cuando se sepa más sobre lo que se hizo, quién lo hizo y por qué motivo.",
    "Há várias coisas a dizer sobre isto, e algumas já foram mencionadas. Outras virão mais tarde, "
    "quando se souber mais sobre o que foi feito, por quem e por que razão.",
    "Ci sono diverse cose da dire su questo, e alcune sono già state menzionate. Altre seguiranno, "
    "quando si saprà di più su che cosa è stato fatto, da chi e per quale motivo.",
    "Об этом можно сказать несколько вещей, и некоторые из них уже упоминались. Другие последуют "
    "позже, когда станет известно больше о том, что было сделано, кем и по какой причине.",
    "关于这一点有几件事需要说明，其中一些在前面已经提到过。其他的将在以后补充，"
    "那时我们会更清楚做了什么、是谁做的，以及出于什么原因。",
    "これについてはいくつか述べることがあり、その一部はすでに触れました。"
    "残りは、誰が何をどのような理由で行ったのかが分かってから、後で説明します。",
    "이에 대해 말할 것이 몇 가지 있으며 그중 일부는 이미 언급되었습니다. "
    "나머지는 누가 무엇을 어떤 이유로 했는지 더 알려진 뒤에 설명하겠습니다.",
    "มีหลายอย่างที่ควรกล่าวถึงเกี่ยวกับเรื่องนี้ และบางอย่างได้กล่าวไปแล้ว "
    "ส่วนที่เหลือจะตามมาเมื่อทราบว่าใครทำอะไรและเพราะเหตุใด",
    "هناك عدة أمور يمكن قولها عن هذا، وقد ذكر بعضها من قبل. وسيأتي غيرها لاحقا عندما يعرف المزيد "
    "عما حدث ومن قام به ولأي سبب.",
    "इस बारे में कई बातें कही जा सकती हैं, और उनमें से कुछ पहले बताई जा चुकी हैं। बाकी बाद में आएँगी, "
    "जब पता चलेगा कि क्या किया गया, किसने किया और किस कारण से।",
)
